"""Budgets and their pacing: one set of rules for the library, replay and the service.

An advertiser has an account, and so may each of their campaigns. `limits` says what an account may
be billed, and `schedules` on which days its ads enter. `hours` plans its day, and `pacing` moves
its multiplier so as to keep to that plan. A `ledger` holds accounts as the core reads them, and
takes those steps as its clock moves on.
"""
