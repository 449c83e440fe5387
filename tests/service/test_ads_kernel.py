import math
import random

from bidclear.service.ads_kernel import columns
from bidclear.service.messages import PlainAd


def test_columns_hold_every_name_and_amount():
    rng = random.Random(0)

    def name():
        return rng.choice("aë山") * rng.choice([1, 10, 11, 31, 32, 85, 86, 200])

    def amount():
        return rng.choice([None, 0.0, 1.0, 5e-324, 1e30, rng.random()])

    for n in (1, 2, 15, 16, 300):
        ads = [PlainAd(name(), name(), amount(), amount(), amount()) for _ in range(n)]
        lines, amounts = columns(ads, None, 2.5)
        names = [ad.ad for ad in ads] + [ad.advertiser for ad in ads]
        assert lines.tobytes().decode().splitlines() == names
        for found, field, missing in zip(
            amounts, ("bid", "quality", "max_cpc"), (-math.inf, 1, 2.5), strict=True
        ):
            stated = [getattr(ad, field) for ad in ads]
            assert found.tolist() == [missing if x is None else x for x in stated]
