"""Find the accounts of a log's rows."""

import shlex

import numpy as np
import polars as pl

from bidclear.budgets.limits import Account
from bidclear.core.constants import NO_ACCOUNT
from bidclear.errors import InputError
from bidclear.files.layouts.budgets import Budgeted, account_key, name_key, titled
from bidclear.files.options import notify, quoted
from bidclear.headers import key
from bidclear.logs.names import distinct_of
from bidclear.model.amounts import Indices


class Accounts:
    """Any thread may look up.

    Attributes:
        seen: The accounts that the log has shown, by their row of a ledger, with its names.
    """

    def __init__(self, budgeted: Budgeted) -> None:
        self._budgeted = budgeted
        self._rows = {account: row for row, account in enumerate(budgeted.budgets, 1)}
        self._advertisers: dict[object, int] = {}
        self._campaigns: dict[tuple[object, object], int] = {}
        self.seen: dict[int, Account] = {}

    def of(self, advertisers: pl.Series, ranks: Indices, campaigns: pl.Series | None) -> Indices:
        """`Limits.accounts`, for rows whose advertisers are those at `ranks`."""
        names, known = advertisers.to_list(), self._advertisers
        known |= {name: self._find(Account(name)) for name in set(names).difference(known)}
        accounts = np.array([known[name] for name in names], np.int64)[ranks]
        if campaigns is None or not self._budgeted.has_campaigns:
            return accounts
        own, places = distinct_of(campaigns)
        codes, of_rows = distinct_of(pl.Series(ranks * len(own) + places))
        owners, places = np.divmod(codes.to_numpy(), max(len(own), 1))
        pairs = list(zip(advertisers.gather(owners), own.gather(places), strict=True))
        for pair in [pair for pair in pairs if pair not in self._campaigns]:
            self._campaigns[pair] = NO_ACCOUNT if pair[1] is None else self._find(Account(*pair))
        return np.append(accounts, np.array([self._campaigns[x] for x in pairs], np.int64)[of_rows])

    def _find(self, named: Account) -> int:
        account = account_key(*named)
        if self._budgeted.may_name_campaigns and account.campaign not in (None, account.advertiser):
            account = Account(account.campaign)
        if (pool := self._budgeted.pools.get(account)) is not None:
            account, named = pool, Account(named.advertiser, pool.campaign or pool.advertiser)
        if not (row := self._rows.get(account, NO_ACCOUNT)):
            return row
        first = self.seen.setdefault(row, named)
        if account_key(*first) != account_key(*named):
            one, other = sorted(quoted(each.advertiser) for each in (first, named))
            raise InputError(
                f"{self._budgeted.name}: {quoted(account.advertiser)} could be a budget of "
                f"{one} or of {other}. Add a column advertiser."
            )
        return row

    def unseen(self) -> list[Account]:
        return [account for account, row in self._rows.items() if row not in self.seen]

    def _refuse_other_spellings(self, log: str) -> None:
        def bare(account: Account) -> tuple[str, ...]:
            return tuple(key(str(name)) or str(name) for name in account if name is not None)

        named = [*map(account_key, self._advertisers), *(account_key(*x) for x in self._campaigns)]
        if self._budgeted.may_name_campaigns:
            named += [account_key(campaign) for _, campaign in self._campaigns]
        known = {*self._rows, *self._budgeted.unlimited, *self._budgeted.pools}
        unlimited = {bare(account): account for account in named if account not in known}
        for account in self.unseen():
            if (other := unlimited.get(bare(account))) is not None:
                raise InputError(
                    f"{self._budgeted.name} has {titled(account)}, and {log} has {titled(other)}. "
                    "Spell them alike. If they are not the same, list both among the budgets."
                )

    def check_names(self, log: str) -> None:
        """Where no budget was found, or no campaign's, the two files may name them differently."""
        budgeted, campaigns = (
            self._budgeted,
            {name_key(x) for _, x in self._campaigns if x is not None},
        )
        advertisers = set(map(name_key, self._advertisers))
        self._refuse_other_spellings(log)
        if not self.seen:
            lost = list(self._rows)
        elif any(account.campaign is not None for account in self.seen.values()):
            return
        else:
            bidders = set(map(Account, advertisers)) - self._rows.keys()
            lost = [account for account in self._rows if Account(account.advertiser) in bidders]
        if not lost or not advertisers:
            return
        is_of_campaigns = budgeted.may_name_campaigns or (
            lost[0].campaign is not None and lost[0].advertiser in advertisers
        )
        noun, known = (
            ("campaign", campaigns or advertisers)
            if is_of_campaigns
            else ("advertiser", advertisers)
        )
        doubt = f"has none of the {noun}s in {budgeted.name}, such as {titled(lost[0])}."
        for header, names in budgeted.other_names.items():
            if known.intersection(names):
                option = shlex.quote(f"budgets:{noun}={header}")
                raise InputError(
                    f"{log} {doubt} Its column {quoted(header)} has them: add --column {option}."
                )
        doubt += (
            f" If one has names and the other ids, choose the columns with --column {noun}=HEADER "
            f"and --column budgets:{noun}=HEADER."
        )
        if is_of_campaigns and not budgeted.may_name_campaigns:
            doubt += " To add up each advertiser's budgets, add --column campaign=."
        own = {
            str(x.campaign if is_of_campaigns and x.campaign else x.advertiser).isdigit()
            for x in lost
        }
        are_unlike = own.isdisjoint(name.isdigit() for name in known)
        if are_unlike or (budgeted.are_names_stated and not self.seen):
            raise InputError(f"{log} {doubt}")
        if is_of_campaigns:
            notify(log, doubt)
