"""A sale as a token that can pass through a shopper's browser, unread and unchanged.

AES-SIV needs no nonce, so one key serves any number of workers and tokens. The amounts have a fixed
width, so a token's length says nothing of its price.
"""

import base64
import binascii
import struct
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESSIV

SECRET_BYTES = 64
NOISE_BITS = 80  # of an auction's id

_NUMBERS = struct.Struct("<B16sBqdi")
_FOR_URLS = bytes.maketrans(b"+/", b"-_")
_LONGEST = 4096  # characters; the longest names give about 3,600


class Ticket(NamedTuple):
    """What a token holds."""

    auction: bytes
    slot: int
    cpc: int  # millionths
    time: float
    day: int  # the ordinal of the auction's date
    advertiser: str
    ad: str
    campaign: str = ""
    placement: str = ""

    @property
    def click(self) -> tuple[str, int]:
        """What the ledger knows its click by."""
        return self.auction.hex(), self.slot


def auction_id(now: float, noise: int) -> bytes:
    """Beginning with the time keeps new clicks together in the database's index."""
    return (int(now * 1000) << NOISE_BITS | noise).to_bytes(16)


def time_of(auction: bytes) -> float:
    return (int.from_bytes(auction) >> NOISE_BITS) / 1000


class Cipher:
    def __init__(self, secret: bytes) -> None:
        self._cipher = AESSIV(secret)

    def seal(
        self,
        auction: bytes,
        slot: int,
        cpc: int,
        time: float,
        day: int,
        names: tuple[str, str, str, str],
    ) -> str:
        """The token for the fields of a `Ticket`. Version 2 adds a campaign, and 3 a placement."""
        version = 3 if names[3] else 2 if names[2] else 1
        numbers = _NUMBERS.pack(version, auction, slot, cpc, time, day)
        text = "\n".join(names).rstrip("\n")
        return _as_text(self._cipher.encrypt(numbers + text.encode(), None))

    def open(self, token: str) -> Ticket | None:
        """None unless it is, letter for letter, a token that this secret sealed."""
        try:
            sealed = base64.urlsafe_b64decode(token[:_LONGEST] + "==")
            if _as_text(sealed) != token:
                return None
            plain = self._cipher.decrypt(sealed, None)
        except (ValueError, InvalidTag):
            return None
        _, auction, slot, cpc, time, day = _NUMBERS.unpack_from(plain)
        return Ticket(auction, slot, cpc, time, day, *plain[_NUMBERS.size :].decode().split("\n"))


def _as_text(sealed: bytes) -> str:
    return binascii.b2a_base64(sealed).translate(_FOR_URLS, b"=\n").decode()
