"""The least that an ad service could do on the same server: decode the body, and sort for GSP."""

import math
from itertools import pairwise
from typing import Any

import msgspec

from bidclear.service.messages import Ad, Auction

_decode, _encode = msgspec.json.Decoder(Auction).decode, msgspec.json.Encoder().encode


def gsp(auction: Auction) -> list[dict[str, Any]]:
    floor = auction.min_cpc or 0.0

    def score(ad: Any) -> Any:
        offer = ad.bid if ad.bid < ad.max_cpc else ad.max_cpc
        return offer * ad.quality if offer >= floor else 0.0

    top: list[Ad] = sorted(auction.ads, key=score, reverse=True)[: len(auction.click_rates) + 1]
    return [
        {
            "slot": slot,
            "ad": ad.ad,
            "advertiser": ad.advertiser,
            "cpc": max(score(below) / (ad.quality or math.inf), floor),
        }
        for slot, (ad, below) in enumerate(pairwise(top), 1)
    ]


async def app(scope: Any, protocol: Any) -> None:
    reply = _encode({"slots": gsp(_decode(await protocol()))})
    protocol.response_bytes(200, [("content-type", "application/json")], reply)
