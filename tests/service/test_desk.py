import random
from fractions import Fraction

import msgspec
import pytest

from bidclear import ads
from bidclear.ads.lineup import EXPECTED
from bidclear.service import limits
from bidclear.service.desk import Desk
from bidclear.service.ledger import Standing
from bidclear.service.messages import PlainAuction
from bidclear.service.snapshot import Snapshot

pytestmark = pytest.mark.filterwarnings("ignore:.*chance of a click above 1")

DAILY = {"a": 2, "b": 0, "c": 1000}


def draw(rng, n, k):
    def number():
        return rng.choice([rng.randint(0, 6) / 2, rng.lognormvariate(0, 0.7)])

    def sometimes(value):
        return rng.choice([None, value])

    return {
        "click_rates": sorted((number() / 4 for _ in range(k)), reverse=True),
        "min_cpc": sometimes(number() / 2),
        "reserve_prices": sometimes(rng.choice([0.01, [number() / 50 for _ in range(k)]])),
        "ads": [
            {
                "ad": f"ad {at}",
                "advertiser": rng.choice("abcdefg"),
                "bid": rng.choice([None, number(), number(), number()]),
                "quality": sometimes(number() / 4),
                "max_cpc": sometimes(number()),
            }
            for at in range(n)
        ],
    }


@pytest.mark.parametrize("mechanism", ["equilibrium", "gsp", "vcg", "first-price"])
@pytest.mark.parametrize(("k", "goal"), [(1, None), (3, "position"), (5, None), (64, None)])
def test_an_auction_keeps_nothing_of_the_one_before(mechanism, k, goal):
    standings = [
        Standing(name, daily * limits.PER_UNIT, "none", 1.0, 0, 0) for name, daily in DAILY.items()
    ]
    rng, snapshot, settled = random.Random(k), Snapshot.of(standings, 0), 0
    desk = Desk(snapshot, k, goal, 4, mechanism, "priority")
    for _ in range(60):
        request = draw(rng, rng.choice([1, 2, 3, 5, 12, limits.AT_ONCE_PAIRS // k]), k)
        snapshot.table[:, EXPECTED] = 0
        if (charges := desk.clear(msgspec.convert(request, PlainAuction))) is None:
            assert not snapshot.take_costs()
            continue
        own = {field: [ad[field] for ad in request["ads"]] for field in request["ads"][0]}
        sales = ads.auction(
            own["bid"],
            request["click_rates"],
            quality=own["quality"],
            max_cpc=own["max_cpc"],
            advertisers=own["advertiser"],
            min_cpc=request["min_cpc"],
            reserve_prices=request["reserve_prices"],
            goals=goal,
            cpc_decimals=4,
            mechanism=mechanism,
            budgets=ads.Budgets(DAILY, pacing="none"),
            time=0,
        ).sales
        winners = [(slot, ad) for slot, ad in enumerate(charges.winners.tolist()) if ad >= 0]
        found = [(slot, ad, Fraction(str(charges.amounts[ad]))) for slot, ad in winners]
        assert found == [(x.slot, x.ad, x.cpc) for x in sales], request
        settled += 1
    assert settled > 50
