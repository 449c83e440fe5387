from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from support.markets import TIES

from bidclear import InputError, Market, RoundingWarning, solve, solve_batch

FIELDS = ("assignment", "winners", "prices", "utilities", "revenue", "welfare")


def assert_equals_solve(values, ties="envy-free", threads=None, **options):
    batch = solve_batch(values, ties=ties, threads=threads, **options)
    assert len(batch) == len(values)
    for b, own in enumerate(values):
        terms = {name: option[b % len(option)] for name, option in options.items()}
        outcome = solve(Market(own, **terms), ties=ties)
        for field in FIELDS:
            assert np.array_equal(getattr(batch, field)[b], getattr(outcome, field)), (b, field)
        assert batch.rounded[b] == outcome.market.rounded


@pytest.mark.slow
@pytest.mark.parametrize("ties", TIES)
@pytest.mark.parametrize("unit", [1, 0.1, np.pi])
def test_each_auction_gets_what_solve_gives(ties, unit):
    rng = np.random.default_rng(1)
    for _ in range(40):
        b, n, k = 12, int(rng.choice([1, 3, 8, 70])), int(rng.integers(1, 7))

        def draw(top, *shapes, b=b):
            shape = shapes[rng.integers(len(shapes))]
            return rng.integers(0, top, (rng.choice([1, b]), *shape)) * unit

        floors = [(n, k)] if ties == "priority" else []
        assert_equals_solve(
            np.ma.array(rng.integers(0, 8, (b, n, k)) * unit, mask=rng.random((b, n, k)) < 0.2),
            ties,
            max_prices=draw(8, (), (n,), (n, k)),
            reserve_prices=draw(4, (), (k,), *floors),
            outside_options=draw(2, (), (n,)),
            priority=draw(5, (n,)),
        )


def test_each_auction_has_its_own_precision():
    sizes = 10.0 ** np.arange(-40, 40, 3)[:, None, None]
    assert_equals_solve(np.random.default_rng(2).random((sizes.size, 6, 3)) * sizes)


def test_exact_numbers_stay_exact():
    assert_equals_solve(np.array([[[10**17], [10**17 + 1]], [[2], [1]]]))
    assert_equals_solve([[[Decimal(1)], [Decimal("1.000000000000001")]]])
    assert_equals_solve(np.array([[[1e14], [1e14]]]), max_prices=np.array([[5, 6]]))


@pytest.mark.parametrize("shape", [(3, 80, 64), (3, 150, 150), (2, 9500, 2), (2, 0, 3), (2, 3, 0)])
def test_large_and_empty_auctions(shape):
    assert_equals_solve(np.random.default_rng(3).integers(0, 5, shape) * 1.0, threads=2)


def test_no_auctions():
    assert solve_batch(np.zeros((0, 4, 2))).prices.shape == (0, 2)
    assert len(solve_batch([])) == 0


def test_padding_changes_nothing():
    batch = solve_batch([[[5, 3], [4, 1], [None, None]], [[7, None], [2, None], [6, None]]])
    assert batch.winners.tolist() == [[1, 0], [0, -1]]
    assert batch.prices.tolist() == [[2, 0], [6, 0]]


def test_threads_change_nothing_and_inputs_may_be_strided_or_read_only():
    values = np.random.default_rng(4).integers(0, 6, (9000, 5, 30)).transpose(0, 2, 1) * 1.0
    values.setflags(write=False)
    one, three = (solve_batch(values, max_prices=4, ties="priority", threads=t) for t in (1, 3))
    for field in FIELDS:
        assert np.array_equal(getattr(one, field), getattr(three, field))
        assert not getattr(one, field).flags.writeable


@pytest.mark.parametrize("shape", [(9000, 30, 5), (20, 100, 100)])
def test_an_error_names_the_first_bad_auction(shape):
    values = np.ones(shape)
    values[17, 2, 1] = values[-1, 0, 0] = np.nan
    with pytest.raises(InputError, match=r"auction 17: values\[2, 1\] is NaN"):
        solve_batch(values, threads=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reserve_prices": [[0], [-1]]}, r"auction 1: reserve_prices\[0\] is -1"),
        ({"max_prices": [[1, 2], [1, "x"]]}, r"auction 1: max_prices\[1\] is 'x'"),
        ({"priority": [[1, 2], [1, None]]}, r"auction 1: priority\[1\] is missing"),
        ({"max_prices": [1, 2, 3]}, r"max_prices has shape \(3,\)"),
        ({"reserve_prices": np.zeros((2, 2, 1))}, 'ties="priority"'),
        ({"threads": 0}, "threads is 0"),
        ({"ties": "coin"}, "'coin' is not an option"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        solve_batch(np.ones((2, 2, 1)), **options)


def test_a_vanishing_amount_warns():
    with pytest.warns(RoundingWarning):
        solve_batch(np.array([[[1e9], [1e-9]]]))


@pytest.mark.parametrize("unusual", [1e13, 1e-30])
def test_an_auction_that_the_kernel_hands_back_does_not_affect_the_next(unusual):
    ties = [[3, 5], [2, 5], [2, 5]]
    assert_equals_solve(np.array([np.full((3, 2), unusual), ties, ties]))


def test_a_list_of_frames_is_refused():
    with pytest.raises(InputError, match="list of data frames"):
        solve_batch([pl.DataFrame({"x": [9, 8], "y": [1, 2]})])
