"""`bidclear serve`: ad auctions, clicks and budgets over HTTP. Its routes are its interface.

`server` starts the workers, and each runs an `app`. An auction (`auctions`) touches only the
worker's `snapshot` of the budgets, and its sales leave as `tokens`. A click brings one back, to the
`ledger`. Each second, `pacing` takes the worker's expected costs and returns a new snapshot.
"""
