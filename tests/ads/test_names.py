"""The kernel that finds equal names, against a dict."""

import dataclasses

import numpy as np
import pytest

from bidclear.ads import auction
from bidclear.ads.kernel.names import first_of_equals


def check(names, starts):
    found, expected = first_of_equals(names, starts, int(np.diff(starts).max())), []
    for group in np.split(names, starts[1:-1]):
        first = {}
        expected += [first.setdefault(name, at) for at, name in enumerate(group.tolist())]
    assert found.rows.tolist() == expected
    assert found.distinct == sum(len(set(x.tolist())) for x in np.split(names, starts[1:-1]))
    assert found.texts.tolist() == names.tolist() * (names.dtype.kind == "U")


@pytest.mark.parametrize("kind", ["i1", "u4", "i8", "U1", "U2", "U7", "U15", "U16", "U17", "U40"])
def test_groups_of_any_type(kind):
    rng = np.random.default_rng(1)
    numbers = rng.integers(0, 120, 2000)
    width = np.dtype(kind).itemsize // 4
    names = np.array([f"{x:é>{width}}"[-width:] for x in numbers] if "U" in kind else numbers, kind)
    check(names[::2], np.array([0, 0, 1, 30, 60, 700, 701, 1000]))


def test_texts_of_no_width_are_all_equal():
    check(np.ndarray(3, "U0"), np.array([0, 3]))


def test_more_names_than_the_first_table_holds():
    names = np.random.default_rng(2).integers(0, 10**5, 40_000)
    check(names, np.array([0, 10, 39_000, 40_000]))
    check(names.astype(str), np.array([0, 40_000]))


def test_names_that_share_a_code():
    """Words 0 and 16 meet in one lane, as `a * mixer + b`, where the top bits cancel."""
    words = np.full((4, 32), 97, np.uint32)
    words[1::2, [0, 16]] += 2**31
    found = first_of_equals(words.view("U32").ravel(), np.array([0, 4]), 4)
    assert (found.rows.tolist(), found.distinct) == ([0, 1, 0, 1], 2)


def test_an_outcome_turns_into_a_dict():
    fields = dataclasses.asdict(auction([3.0, 2.0], [0.5], advertisers=np.array(["a", "b"])))
    assert (fields["revenue"], fields["sales"][0].advertiser) == (1.0, "a")
