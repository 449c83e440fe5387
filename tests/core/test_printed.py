"""The core reads a float32 as the decimal that it prints as, just as NumPy's way does."""

import numpy as np
import pytest

from bidclear import core
from bidclear.model.amounts import read_numbers


def widened(narrow):
    return read_numbers(narrow, 0, str).floats


@pytest.fixture(scope="module")
def narrow():
    """Both ends of every exponent, some of its middle, and what people type; in both signs."""
    rng = np.random.default_rng(0)
    fractions = np.r_[0, 1, 2**23 - 1, rng.integers(0, 2**23, 100)].astype(np.uint32)
    drawn = ((np.arange(255, dtype=np.uint32)[:, None] << 23) | fractions).view(np.float32)
    typed = np.outer(np.arange(1, 300), 10.0 ** np.arange(-9, 12)).astype(np.float32)
    every = np.concatenate([drawn.ravel(), typed.ravel(), np.float32([np.inf, np.nan])])
    return np.concatenate([every, -every])


def test_each_is_the_decimal_that_it_prints_as(narrow):
    usual = narrow[(abs(narrow) > 2e-12) & (abs(narrow) < 2**24)]
    assert core.is_built() and not core.as_decimals(usual)[1]  # it left none to NumPy
    assert widened(usual).tolist() == [float(str(x)) for x in usual]


def test_the_bits_are_the_same_with_no_core_and_in_any_layout(narrow, monkeypatch):
    table = narrow.reshape(2, -1)
    forms = table, table.T, table[:, ::3], table.astype(">f4"), table[:0], np.array(table[0, 9999])
    found = [widened(form) for form in forms]
    monkeypatch.setattr(core, "is_built", lambda: False)
    for form, wide in zip(forms, found, strict=True):
        assert (wide.shape, wide.tobytes()) == (form.shape, widened(form).tobytes())
