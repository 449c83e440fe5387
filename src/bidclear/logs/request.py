"""The arguments of `replay`, and what they ask of the log."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

from bidclear.ads.days import read_zone
from bidclear.ads.pacing import PACINGS
from bidclear.errors import InputError, check_choice
from bidclear.files.formats.spelling import key
from bidclear.files.layouts.budgets import read_budgets, read_hours
from bidclear.files.options import FileNotice, ReadOptions, notify, quoted
from bidclear.logs.extras import Extras, check_header, read_keep
from bidclear.logs.reading import Log, MixedNamesError
from bidclear.logs.served_reading import ServedLog
from bidclear.logs.spending import Terms
from bidclear.logs.survey import budgets_in, traffic_of
from bidclear.model.unpacking import ArrayLike

Progress = Callable[[float, float], None]
FileOrData: TypeAlias = str | os.PathLike[str] | ArrayLike


class Request(NamedTuple):
    """The arguments of `replay`, except for the log itself and the options for reading it."""

    click_rates: ArrayLike
    click_rate_columns: Iterable[str] | None
    mechanism: str | None
    ties: str | None
    compare: bool
    reserve_sweep: ArrayLike
    cpc_decimals: int | None
    budgets: FileOrData
    budget_column: str | None
    pacing: str
    traffic: FileOrData
    timezone: str
    multiplier_column: str | None
    by: str | None
    keep: str | Iterable[str] | None
    skip_invalid: bool
    threads: int | None
    progress: Progress | None
    keep_sales: bool = True

    @property
    def has_budgets(self) -> bool:
        return self.budgets is not None or self.budget_column is not None

    def extras(self) -> Extras:
        check_choice("pacing", self.pacing, PACINGS)
        for name in ("budget_column", "multiplier_column", "by"):
            check_header(name, getattr(self, name))
        if self.budgets is not None and self.budget_column is not None:
            raise InputError("budgets and budget_column both give the budgets. Keep one.")
        if self.has_budgets and self.multiplier_column is not None:
            raise InputError(
                "budgets work out multipliers of their own, and multiplier_column takes them from "
                "elsewhere. Keep one."
            )
        if not self.has_budgets and self.traffic is not None:
            raise InputError("traffic only paces budgets. Give budgets (--budgets), or drop it.")
        return Extras(
            zone=read_zone(self.timezone),
            has_budgets=self.has_budgets,
            budget_column=self.budget_column,
            multiplier_column=self.multiplier_column,
            by=self.by,
            keep=read_keep(self.keep),
        )

    def check_for_served(self, name: str, options: ReadOptions) -> None:
        stated = ("click_rates", "click_rate_columns", "budget_column", "multiplier_column")
        given = [option for option in stated if getattr(self, option) is not None]
        if given or options.columns:
            flag = given[0].replace("_", "-") if given else "column"
            raise InputError(
                f"{name}: a log of `bidclear serve` states each auction's terms itself. "
                f"Drop --{flag}."
            )

    def terms(self, log: Log | ServedLog, options: ReadOptions) -> Terms | None:
        """The budgets and the traffic, if any. Either may take an extra pass over the log."""
        if not self.has_budgets:
            for header in [text for text in log.unused if key(text) == "dailybudget"][:1]:
                notify(
                    log.name,
                    f"{quoted(header)} limits nobody. To make it their daily budgets, add "
                    f"--budget-column {quoted(header)} (budget_column=).",
                )
            return None
        daily = None if self.budgets is None else read_budgets(self.budgets, options)
        traffic = None if self.traffic is None else read_hours(self.traffic, options)
        times = log.only_times()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FileNotice)  # the replay itself gives them
            while daily is None or traffic is None:
                with contextlib.suppress(MixedNamesError):
                    daily = budgets_in(log.batches()) if daily is None else daily
                    traffic = traffic_of(times) if traffic is None else traffic
        return Terms(daily=daily, zone=log.extras.zone, traffic=traffic)
