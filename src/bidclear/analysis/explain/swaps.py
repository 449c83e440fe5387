"""Why nobody in a split would swap, told from their own values and the prices alone."""

from fractions import Fraction
from typing import NamedTuple

from bidclear.analysis.names import Names
from bidclear.market import ticks_of
from bidclear.model.figures import Show
from bidclear.model.wording import listing
from bidclear.solvers.splitting import Split, total_of
from bidclear.solvers.splitting.house import House

MOST_CHOICES = 12
_IN_A_LETTER = 5  # other rooms


class Choice(NamedTuple):
    room: int
    value: Fraction
    price: Fraction

    @property
    def utility(self) -> Fraction:
        return self.value - self.price


class Swaps:
    """`choices` has each person's own room, and then their best others, from the best down."""

    def __init__(self, found: Split) -> None:
        self.split, self.total = found, total_of(found)
        house, prices = House(ticks_of(found.market), False), found.exact.prices
        self._names = Names(house.market)
        in_units = [*map(house.in_units, prices)]
        self.choices: list[list[Choice]] = []
        for person, own in enumerate(found.assignment.tolist()):
            ranked = (in_units - house.values[person]).argsort(kind="stable").tolist()
            rooms = [own, *(room for room in ranked if room != own)][:MOST_CHOICES]
            self.choices.append([Choice(j, house.value(person, j), prices[j]) for j in rooms])

    def amounts(self) -> list[Fraction]:
        """All that may be shown."""
        every = (choice for own in self.choices for choice in own)
        return [self.total, *(x for each in every for x in (each.value, each.price, each.utility))]

    def remarks(self) -> list[str]:
        """What could puzzle someone who checks the figures."""
        found = []
        if any(x.utility > own[0].utility for own in self.choices for x in own):
            found.append(
                "Prices are rounded to cents, so another room can look better by one cent at most."
            )
        if max(min(x.utilities) for x in (self.split.exact, self.split.unrounded)) < 0:
            found.append(
                "Someone pays more than their value. With this total and these limits, no split "
                "without envy avoids that. They would be no better off in another room."
            )
        if any(own[0].price < 0 for own in self.choices):
            found.append("A price below zero is paid to that person by the others.")
        return found

    def letter(self, person: int, money: Show) -> str:
        """It names nobody else, and none of their values or caps."""
        (own, *others), room = self.choices[person], self._names.item

        def standing(choice: Choice) -> str:
            side = "ahead" if choice.utility > 0 else "behind"
            return f"{money(abs(choice.utility))} {side}" if choice.utility else "even"

        terms = f"for {money(own.price)}" if own.price >= 0 else f"and are paid {money(-own.price)}"
        parts = [
            f"You get {room(own.room)} {terms}, as your share of {money(self.total)}.",
            f"You valued it at {money(own.value)}, so you come out {standing(own)}.",
        ]
        if not others:
            return " ".join(parts)
        told = [f"{standing(x)} in {room(x.room)} at {money(x.price)}" for x in others]
        rest = ", and no better in any other room" * (len(others) > _IN_A_LETTER)
        parts.append(f"By your own values, you would be {listing(told[:_IN_A_LETTER])}{rest}.")
        if (gain := others[0].utility - own.utility) > 0:
            parts.append(f"A swap would gain you only {money(gain)}, which comes from rounding.")
        else:
            parts.append("So no swap would leave you better off.")
        return " ".join(parts)
