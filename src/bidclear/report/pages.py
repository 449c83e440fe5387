"""Fill a template. Everything put into one is escaped, so users' names stay text."""

import jinja2

from bidclear import __version__
from bidclear.model.wording import counted

_LONGEST_ENDING = 4


def render(template: str, **context: object) -> str:
    """The text of a template. A page extends `base.html`, and is given a `title`."""
    text = _ENVIRONMENT.get_template(template).render(context)
    # A lone surrogate, as from a file name that is not UTF-8, could not be written.
    return text.encode(errors="backslashreplace").decode()


def shorten(text: object, length: int) -> str:
    """Text that fits a drawing. Put the whole of it in a tooltip."""
    whole = str(text)
    return whole if len(whole) <= length else whole[: length - 1] + "…"


def with_ending(name: str) -> tuple[str, str]:
    """Split off a name's last word if it is short, as in `Booth #2`, so that it is never cut."""
    start, space, last = name.rpartition(" ")
    return (start, space + last) if start and len(last) <= _LONGEST_ENDING else (name, "")


_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.PackageLoader("bidclear.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_ENVIRONMENT.filters.update(
    counted=counted, shorten=shorten, with_ending=with_ending, grouped="{:,}".format
)
_ENVIRONMENT.globals["version"] = __version__
