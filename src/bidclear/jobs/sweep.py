"""`--sweep`: one item's reserve at each of several amounts."""

import re
import shlex
from fractions import Fraction

from bidclear.analysis.sweep import Trial
from bidclear.errors import InputError
from bidclear.files.layouts.ads import read_sweep
from bidclear.files.layouts.finishing import MarketFile
from bidclear.headers import CURRENCY
from bidclear.jobs.what_if import Names, read_amount
from bidclear.model.arguments import RESERVES
from bidclear.model.solution import Progress, reporting
from bidclear.model.stating import with_option
from bidclear.outcome import solve


def parts_of(text: str) -> tuple[str, str]:
    """The option's item, and its reserves."""
    name, equals, reserves = text.rpartition("=")
    if not equals:
        raise InputError(f"--sweep {shlex.quote(text)}: write ITEM=LIST, as in Corner=0:400:50.")
    return name, reserves


def swept(file: MarketFile, ties: str, text: str, progress: Progress) -> list[Trial]:
    name, reserves = parts_of(text)
    items, trials = Names(file.stated).find("--sweep", "item", name), []
    for sign in set(re.findall(CURRENCY, reserves)):  # it must be the file's
        read_amount(file, f"--sweep {shlex.quote(text)}", f"0 {sign}")
    reserves = re.sub(CURRENCY, "", reserves)
    for reserve in reporting(sorted(set(read_sweep(reserves, "--sweep"))), progress):
        stated = with_option(file.stated, RESERVES, dict.fromkeys(items, reserve))
        market = file._replace(stated=stated).market(is_quiet=True)
        found = solve(market, ties=ties)
        sold = [at for at in map(market.items.index, items) if found.winners[at] >= 0]
        trial = Trial(
            reserve=Fraction(reserve),
            winners=", ".join(str(market.bidders[found.winners[at]]) for at in sold) or None,
            price=max((found.exact.prices[at] for at in sold), default=None),
            sold=int((found.winners >= 0).sum()),
            revenue=found.exact.revenue,
        )
        trials.append(trial)
    return trials
