"""Whole pages."""

from bidclear import __version__
from bidclear.display import rendering


def render(template: str, **context: object) -> str:
    """The text of a template. A page extends `base.html`, and is given a `title`."""
    return rendering.render(template, "bidclear.report", version=__version__, **context)
