"""Sentences, and the counts and lists inside them."""

from collections.abc import Sequence

_LISTED = 4


class HasMessage:
    """A result whose `str()` is its `message`."""

    message: str

    def __str__(self) -> str:
        return self.message


def sentence(text: str) -> str:
    """Text with a full stop. A leading noun gains a capital, and a name is left as it is."""
    return (text[0].upper() + text[1:] if text.startswith(("bidder ", "item ")) else text) + "."


def listing(parts: Sequence[str]) -> str:
    """`a, b and c`, with a count for the rest of a long list."""
    if len(parts) > _LISTED + 1:
        parts = [*parts[:_LISTED], f"{len(parts) - _LISTED:,} more"]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
