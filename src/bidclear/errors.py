"""What bidclear raises and warns."""


class InputError(ValueError):
    """Input that cannot be used. The message names the place and the cure."""


class Faults(InputError):
    """Several faults that one run found, each on a line of its own."""

    MOST = 10

    def __init__(self, faults: list[str], closing: str = "", count: int = 0) -> None:
        """`count` is how many there are in all, if that is more than those given."""
        more = max(count, len(faults)) - self.MOST
        self.lines = [*faults[: self.MOST], *[f"And {more:,} more."] * (more > 0), closing]
        self.lines = list(filter(None, self.lines))
        super().__init__("\n".join(self.lines))

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        return InputError, (str(self),)


class RoundingWarning(UserWarning):
    """A positive float was too small beside the market's largest amount, and became zero."""


def check_choice(name: str, given: object, choices: tuple[str, ...]) -> None:
    """Refuse an option that is not one of `choices`."""
    if not isinstance(given, str) or given not in choices:
        listed = ", ".join(repr(choice) for choice in choices)
        raise InputError(f"{name}: {given!r} is not an option. Use one of {listed}.")
