"""Fill a template. Everything put into one is escaped, so users' names stay text."""

import functools

import jinja2

from bidclear.model.wording import counted

_LONGEST_ENDING = 4


def render(template: str, package: str = "bidclear.display", /, **context: object) -> str:
    """The text of a template in `package`, which may use those of this one."""
    text = _environment(package).get_template(template).render(context)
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


@functools.cache
def _environment(package: str) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([*map(jinja2.PackageLoader, (package, "bidclear.display"))]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        counted=counted, shorten=shorten, with_ending=with_ending, grouped="{:,}".format
    )
    return environment
