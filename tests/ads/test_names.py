"""The kernel that finds equal names, against a dict."""

import dataclasses

import numpy as np
import pytest

from bidclear.ads import auction
from bidclear.ads.kernel.names import first_of_equals
from bidclear.solvers.compiled.byte_rows import KEYS


def check(names, starts):
    found, expected = first_of_equals(names, starts, int(np.diff(starts).max())), []
    for group in np.split(names, starts[1:-1]):
        first = {}
        expected += [first.setdefault(name, at) for at, name in enumerate(group.tolist())]
    assert found.rows.tolist() == expected
    assert found.distinct == sum(len(set(x.tolist())) for x in np.split(names, starts[1:-1]))
    if names.dtype.kind == "U":
        assert found.letters.texts().tolist() == names.tolist()
    else:
        assert found.letters is None


@pytest.mark.parametrize("filler", ["é", "中"])
@pytest.mark.parametrize(
    "kind", ["i1", "u4", "i8", "U1", "U2", "U8", "U9", "U31", "U32", "U33", "U300", ">U5"]
)
def test_groups_of_any_type(kind, filler):
    rng = np.random.default_rng(1)
    numbers = rng.integers(0, 120, 2000)
    width = np.dtype(kind).itemsize // 4
    texts = [f"{x:{filler}>{width}}"[-width:] for x in numbers]
    names = np.array(texts if "U" in kind else numbers, kind)
    check(names[::2], np.array([0, 0, 1, 30, 60, 700, 701, 1000]))


def test_texts_of_no_width_are_all_equal():
    check(np.ndarray(3, "U0"), np.array([0, 3]))


def test_more_names_than_the_first_table_holds():
    names = np.random.default_rng(2).integers(0, 10**5, 40_000)
    check(names, np.array([0, 10, 39_000, 40_000]))
    check(names.astype(str), np.array([0, 40_000]))


def test_names_that_share_a_code():
    """A word that cancels its key hides its neighbour from the hash."""
    hiding = (-KEYS[0] % 2**32).to_bytes(4, "little").decode("latin-1")
    found = first_of_equals(np.array([hiding + end for end in "ababc"]), np.array([0, 5]), 5)
    assert (found.rows.tolist(), found.distinct) == ([0, 1, 0, 1, 4], 3)


def test_letters_that_share_their_low_byte_stay_apart():
    names = np.array(["a"] * 9_999 + ["š"])
    outcome = auction(np.arange(1.0, 10_001), [0.5, 0.4], advertisers=names)
    names[:] = "x"
    assert [sale.advertiser for sale in outcome.sales] == ["š", "a"]


def test_an_outcome_turns_into_a_dict():
    fields = dataclasses.asdict(auction([3.0, 2.0], [0.5], advertisers=np.array(["a", "b"])))
    assert (fields["revenue"], fields["sales"][0].advertiser) == (1.0, "a")
