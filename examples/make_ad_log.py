"""Write a day of made-up GSP auctions to day.csv, and the advertisers' budgets to budgets.csv."""

import datetime as dt

import numpy as np
import polars as pl

AUCTIONS, ADS = 20_000, 6
ADVERTISERS = [
    "Alpine Boots", "Trail Outlet", "Summit Gear", "Hike Direct", "Valley Sports", "Peak Supply",
    "Camp Corner", "Ridge Runner", "North Path", "Lakeside Kit", "Fell & Field", "Base Layer",
]  # fmt: skip
# Under GSP, each earns most by bidding this share of their value, given the others' shares.
SHARES = np.array([0.79, 0.77, 0.8, 0.8, 0.81, 0.82, 0.82, 0.83, 0.86, 0.87, 0.88, 0.9])
BUDGETS = {"Alpine Boots": 120, "Trail Outlet": 90, "Summit Gear": 60, "Peak Supply": 45}

rng = np.random.default_rng(1)
busy = 1.1 - np.cos((np.arange(24) - 3) / 24 * 2 * np.pi)  # quiet at 03:00, busy at 15:00
hours = rng.choice(24, AUCTIONS, p=busy / busy.sum())
seconds = np.sort(hours * 3600 + rng.integers(3600, size=AUCTIONS))
is_mobile = rng.random(AUCTIONS) < 0.6
auctions = pl.DataFrame(
    {
        "auction": np.arange(AUCTIONS),
        "time": [dt.datetime(2026, 3, 10) + dt.timedelta(seconds=int(x)) for x in seconds],
        "device": np.where(is_mobile, "mobile", "desktop"),
        "slots": np.where(is_mobile, 2, 3),
    }
)

who = rng.random((AUCTIONS, len(ADVERTISERS))).argsort()[:, :ADS].ravel()
values = np.linspace(2.0, 0.6, len(ADVERTISERS))[who] * rng.lognormal(0, 0.25, who.size)
log = auctions[np.arange(AUCTIONS).repeat(ADS)].with_columns(
    advertiser=pl.Series(ADVERTISERS).gather(who),
    bid=np.round(values * SHARES[who], 2),
    quality=np.round(rng.beta(3, 60, who.size), 4),
)
log.write_csv("day.csv", datetime_format="%Y-%m-%d %H:%M:%S")
pl.DataFrame({"advertiser": list(BUDGETS), "budget": list(BUDGETS.values())}).write_csv(
    "budgets.csv"
)
