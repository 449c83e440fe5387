"""Hypothesis strategies for markets. A failing market shrinks to a small one."""

import os

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

IS_FULL_RUN = bool(os.environ.get("BIDCLEAR_TEST_ALL"))


def examples(count):
    """So many examples in a full run, and a few in a quick one."""
    return settings(max_examples=count if IS_FULL_RUN else min(count, 20))


def some(count, entry):
    return st.lists(entry, min_size=count, max_size=count)


@st.composite
def whole_numbers(draw, shape, below):
    """An array, drawn at once. Cell by cell it would take longer than the solve under test."""
    size = int(np.prod(shape))
    cells = np.frombuffer(draw(st.binary(min_size=2 * size, max_size=2 * size)), ">u2")
    return (cells.astype(np.int64) % below).reshape(shape)


@st.composite
def market_terms(draw, most_bidders, most_items, tops=(2, 4, 9), floors=False):
    """Arguments for `Market`, as lists. A small top makes ties common."""
    n, k = draw(st.integers(1, most_bidders)), draw(st.integers(1, most_items))
    top = draw(st.sampled_from(tops))

    def cells(shape, least, most, gaps=0, gap=None):
        numbers = draw(whole_numbers(shape, most - least + 1)) + least
        return np.where(draw(whole_numbers(shape, 10)) >= 10 - gaps, gap, numbers).tolist()

    terms = {"values": cells((n, k), -1, top + 2, draw(st.sampled_from([0, 2, 7])))}
    if shape := draw(st.sampled_from([None, (n,), (n,), (n, k), (n, k)])):
        terms["max_prices"] = cells(shape, 0, top, 2)
    if floors or draw(st.booleans()):
        terms["reserve_prices"] = cells((n, k) if floors else (k,), 0, top, 5, 0)
    if draw(st.booleans()):
        terms["outside_options"] = cells((n,), 0, top // 2, 5, 0)
    if draw(st.booleans()):
        terms["priority"] = draw(st.permutations(range(n)))
    return terms


@st.composite
def full_arrays(draw, most, floors=False):
    """Every term of a market with up to `most` bidders and items, as arrays."""
    n, k = draw(st.integers(1, most)), draw(st.integers(1, most))
    return {
        "values": draw(whole_numbers((n, k), 9)),
        "max_prices": draw(whole_numbers((n, k), 8)),
        "reserve_prices": draw(whole_numbers((n, k), 6) if floors else whole_numbers((k,), 4)),
        "outside_options": draw(whole_numbers((n,), 2)),
    }
