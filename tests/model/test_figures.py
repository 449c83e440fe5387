"""Amounts for people to read."""

import random
from fractions import Fraction

import pytest

from bidclear.model.figures import Figures


@pytest.mark.parametrize(
    ("amount", "text", "rounded"),
    [
        ("2821.52128332374", "2,821.52", True),
        ("999.999", "1,000.00", True),
        ("0.017600004", "0.0176", True),
        ("0.00000012345678", "0.0000001235", True),
        ("-10/3", "-3.333", True),
        ("1234567.5", "1,234,567.50", False),
        ("13500", "13,500", False),
        ("16.5", "16.5", False),
        ("0", "0", False),
        ("1e-400", f"0.{'1':0>400}", False),
    ],
)
def test_one_amount(amount, text, rounded):
    figures = Figures()
    assert (figures(Fraction(amount)), figures.rounded) == (text, rounded)


def written(amounts):
    return Figures().distinctly(lambda show: [show(Fraction(amount)) for amount in amounts])


def test_only_close_amounts_get_more_digits():
    close = ["100", "100.00012345", "250.12345"]
    assert written(close) == ["100", "100.0001", "250.12"]


def test_amounts_keep_their_strict_order():
    rng = random.Random(1)
    for _ in range(200):
        amounts = {
            100 + Fraction(rng.randint(-60, 60), rng.choice([3, 1]) * 10 ** rng.randint(2, 6))
            for _ in range(12)
        }
        read = [Fraction(text) for text in written(sorted(amounts))]
        assert read == sorted(set(read))
