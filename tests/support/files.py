"""What the tests of files and commands share."""

import warnings
from fractions import Fraction

import pytest

from bidclear import InputError, read_market
from bidclear.cli import main
from bidclear.market import ticks_of


def terms(market):
    """Each bid as {(bidder, item): (value, cap, reserve)}, exactly."""
    offers = {
        (bidder, item): ticks_of(market).offer(i, j)[1:]
        for i, bidder in enumerate(market.bidders)
        for j, item in enumerate(market.items)
    }
    return {pair: offer for pair, offer in offers.items() if offer[0] is not None}


def values(market):
    return {pair: offer[0] for pair, offer in terms(market).items()}


def exact(*amounts):
    return tuple(None if amount is None else Fraction(amount) for amount in amounts)


def save(folder, content, name="bids.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(path, **options):
    """The market, and the notices as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        market = read_market(path, **options)
    return market, "\n".join(str(each.message) for each in caught)


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        read(path, **options)
    return str(caught.value)


def run(capsys, *arguments):
    """Run the command in this process: its status, standard output and standard error."""
    with pytest.raises(SystemExit) as caught:
        main([str(argument) for argument in arguments])
    return caught.value.code, *capsys.readouterr()
