"""Fill a template. Everything put into one is escaped, so users' names stay text."""

from __future__ import annotations

import functools
from fractions import Fraction

import jinja2

from bidclear import __version__
from bidclear.model.amounts import show
from bidclear.model.wording import counted


def render(template: str, **context: object) -> str:
    """The text of a template. A page extends `base.html`, and is given a `title`."""
    text = _environment().get_template(template).render(context)
    # A lone surrogate, as from a file name that is not UTF-8, could not be written.
    return text.encode(errors="backslashreplace").decode()


def amount(number: Fraction | None) -> str:
    """An amount's exact digits, or a dash for none."""
    return "–" if number is None else show(number)


def shorten(text: object, length: int) -> str:
    """Text that fits a drawing. Put the whole of it in a tooltip."""
    whole = str(text)
    return whole if len(whole) <= length else whole[: length - 1] + "…"


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bidclear.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        amount=amount, counted=counted, shorten=shorten, grouped="{:,}".format
    )
    environment.globals["version"] = __version__
    return environment
