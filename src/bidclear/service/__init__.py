"""`bidclear serve`: ad auctions, clicks and budgets over HTTP. Its routes are its interface.

`server` starts the workers, and each runs an `app`, which calls the `handlers`. An auction
(`auctions`) touches only the worker's `snapshot` of the budgets, and its sales leave as `tokens`. A
click brings one back, to the `ledger`. Beside the requests, `upkeep` follows the ledger's changes
and reports what the auctions did.
"""
