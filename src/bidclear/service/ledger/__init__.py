"""The database of budgets and bills. The same SQL serves SQLite and PostgreSQL.

Whatever writes anything of an advertiser's first locks their account, in order of name. So two such
transactions take turns, and never deadlock.
"""
