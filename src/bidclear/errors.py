"""What bidclear raises and warns."""


class InputError(ValueError):
    """Input that cannot be used. The message names the place and the cure."""


class RoundingWarning(UserWarning):
    """A positive float was too small beside the market's largest amount, and became zero."""


def check_choice(name: str, given: object, choices: tuple[str, ...]) -> None:
    """Refuse an option that is not one of `choices`."""
    if not isinstance(given, str) or given not in choices:
        listed = ", ".join(repr(choice) for choice in choices)
        raise InputError(f"{name}: {given!r} is not an option. Use one of {listed}.")
