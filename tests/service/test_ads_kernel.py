import math
import random

import pytest

from bidclear.service.ads_kernel import Columns
from bidclear.service.messages import Ad, Auction, PlainAd
from bidclear.service.names_kernel import Directory


@pytest.mark.parametrize("kind", [PlainAd, Ad])
def test_columns_hold_every_amount(kind):
    rng = random.Random(0)

    def amount():
        return rng.choice([None, 0.0, 1.0, 5e-324, 1e30, rng.random()])

    for n in (1, 2, 300):
        columns = Columns(n, Directory.of([]))
        for quality, cap in ((None, 2.5), (0.0, None)):
            ads = [kind(f"ad {at}", "a", amount(), amount(), amount()) for at in range(n)]
            assert not columns.fill(Auction([1.0], ads, quality=quality, max_cpc=cap))
            for found, field, missing in (
                (columns.bids, "bid", -math.inf),
                (columns.quality, "quality", 1 if quality is None else quality),
                (columns.caps, "max_cpc", cap or math.inf),
            ):
                stated = [getattr(ad, field) for ad in ads]
                assert found.tolist() == [missing if x is None else x for x in stated]
