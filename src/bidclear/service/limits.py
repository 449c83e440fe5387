"""What one request may ask for, and how long things last."""

BODY_BYTES = 4 * 2**20
ADS = 10_000
SLOTS = 64  # past these, tied auctions would need the exact engine
PAIRS = 200_000  # ads times slots
TOKENS = 1_000  # or payments, or orders
NAME_LENGTH = 200
PLACEMENT_LENGTH = 64  # with three names, a longer one might not fit a key of PostgreSQL's
EXPLAINED_ADS = 100
PAGE_ROWS = 10_000
CONNECTIONS = 1_024  # open at once, for each worker

PER_UNIT, CPC_DECIMALS = 10**6, 6  # money is whole millionths
AMOUNT = 1e30  # room for any stand-in bid
CPC = 10**9  # a float holds these with all six decimals
BUDGET = 10**12
TOTAL = 9 * 10**18  # millionths, for one advertiser and day: 64 bits. Longer sums stop there too.

# An auction that the core does not settle at once goes to a thread of its own.
AT_ONCE_PAIRS = 1_024  # up to these, it needs no timer to be quick
AT_ONCE_SECONDS = 0.05
EXACT_PAIRS = 20_000
HARD_SECONDS = 2.0
HARD_WAITING = 16

TOKEN_SECONDS = 24 * 3600
STALE_SECONDS = 60  # after which advertisers with a budget are not shown
DATABASE_SECONDS = 10
DATABASE_WAITING = 512
IDLE_SECONDS = 27  # after which a silent connection is closed
