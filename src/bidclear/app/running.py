"""Read a work's files and do its job, as the command would, and gather what that has to say."""

import functools
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from bidclear.app.work import BIDS, ITEMS, MATCH, READING, SELL, SETTLED, SPLIT, Work
from bidclear.errors import InputError
from bidclear.files.layouts.costs import costs_in, load_costs
from bidclear.files.layouts.finishing import MarketFile
from bidclear.files.layouts.markets import load_market_file
from bidclear.files.options import Option, ReadOptions
from bidclear.files.saved_readings import as_json
from bidclear.jobs.matching import Matching
from bidclear.jobs.request import Request, as_typed, read_options
from bidclear.jobs.sale import Sale
from bidclear.jobs.share import Share, load_rooms
from bidclear.jobs.what_if import WhatIf

Job = Sale | Share | Matching

_READERS = {SELL: load_market_file, SPLIT: load_rooms, MATCH: load_costs}
_turn = threading.RLock()  # the filters of warnings belong to the whole process


class Read(NamedTuple):
    """Where there is an `error`, there is no `file`, and the reading goes only as far as it got."""

    options: ReadOptions
    file: MarketFile | None
    notices: list[str]
    error: str = ""
    saved: str = ""  # the reading, as JSON


class Done(NamedTuple):
    job: Job
    before: Job | None  # without the changes, where the job does not know that itself
    notices: list[str]


@contextmanager
def noticing() -> Iterator[list[str]]:
    """The library's notices, once the block ends."""
    notices: list[str] = []
    with _turn, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield notices
    own = (str(each.message) for each in caught if issubclass(each.category, UserWarning))
    notices += dict.fromkeys(own)


@functools.lru_cache(4)
def read(work: Work) -> Read:
    return _read_afresh(work)


def _read_afresh(work: Work) -> Read:
    options = ReadOptions()
    with noticing() as notices:
        try:
            named = ((x, file.name) for x, file in work.files.items() if x in (ITEMS, READING))
            options = read_options([*work.options, *named], work.files)
            options = replace(options, keeps_remarks=work.job != MATCH, show=lambda _: None)
            file = _READERS[work.job](work.files[BIDS], options)
        except InputError as error:
            return Read(options, None, notices, str(error))
    return Read(options, file, notices, saved=as_json(options.reading))


def with_terms(work: Work) -> MarketFile:
    """The file, with what was entered beside it. Whoever is left out is only checked."""
    terms, file = WhatIf.among(work.options), _file(read(work))
    with noticing():
        if terms.without:
            terms.applied_to(file)
        return terms._replace(without=()).applied_to(file)


@functools.lru_cache(4)
def done(work: Work) -> Done:
    with noticing() as notices:
        job = _job(work, work.in_force)
    with noticing():
        before = _job(work, work.options) if work.changes and work.job != SELL else None
    return Done(job, before, notices)


def _file(found: Read) -> MarketFile:
    if found.file is None:
        raise InputError(found.error)
    return found.file


def _job(work: Work, options: Sequence[Option]) -> Job:
    found = _read_afresh(work)  # a reader learns the currency and the decimal mark of what is typed
    file, given, what_if = _file(found), dict(options), WhatIf.among(options)
    request = Request(work.files[BIDS], found.options, what_if, given.get("currency"))
    if work.job == SELL:
        baseline = WhatIf.among(work.options)
        return Sale(request, file, "priority", work.files.get(SETTLED), baseline=baseline)
    if work.job == SPLIT:
        if "total" not in given:
            raise InputError("Enter the total to split, such as the rent.")
        return Share(request, file, given["total"], allow_negative="allow-negative" in given)
    try:
        limit = float(given["limit"]) if "limit" in given else None
    except ValueError:
        typed = as_typed([("limit", given["limit"])])
        raise InputError(f"{typed}: this is no number. Write it as in 2.5.") from None
    return Matching(costs_in(what_if.applied_to(file)), "maximize" in given, limit)
