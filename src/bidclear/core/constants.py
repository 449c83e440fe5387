"""Numbers that the core shares with the rest of the package. The build makes them C constants."""

DIGITS = 12  # significant ones, to which floats are read
NOISE = 4e-15  # of the largest amount: what a few float operations can lose
MOST_DECIMALS = 300
ROOM = 2**61  # ticks. The kernels add up to three amounts, and that still fits 64 bits.
NO_BID = -1  # as a value in ticks
NOBODY = -1  # as a bidder, or as the item of one who has none

PLACED_ITEMS = 64  # the largest market in which indifferent winners are placed by priority
FEW_ITEMS = 64  # with fewer, picking the strongest bidders one by one is quicker than sorting
TALL = 8  # bidders for each item; past this, most fail one pass over their row

# What rounding a market found, as bits.
INVALID = 1
ROUNDED = 2
VANISHED = 4  # a positive amount became zero
BEYOND = 8  # a finite cap or reserve lies above the largest amount
UNUSUAL_TICK = 16  # floats cannot divide by it exactly, or it is so coarse as to round integers
LOSSY = 32  # if that was asked: some value cannot be had back from its tick, bit for bit
NOT_CLEARED = INVALID | VANISHED | UNUSUAL_TICK  # a batch leaves such a market to `solve`

LARGEST_COST = 1e290  # in an assignment. Below it, no sum overflows.
# A cost may be a stand-in for "forbidden" if it is so large, and so many times any other.
LEAST_STAND_IN, STAND_IN_RATIO = 1e6, 2.0**26

# The terms of an ad auction, in the order of `Lineup.floats`.
BIDS, CAPS, FLOORS, QUALITY, RATES, RESERVES = range(6)
MOST_CPC_DECIMALS = 12

# How a term's floats are to be read. Zero or more stands for exact numbers with so many decimals.
FLOAT = -1  # to 12 digits
NARROW = -2  # as the float32 prints
FRACTION = -3  # exact, but no decimal: the floats serve only to shortlist
EXTREME = -4  # exact, and too large or small for floats to stand for

EQUILIBRIUM, GSP, VCG, FIRST_PRICE = range(4)  # in the order of `ads.mechanisms.MECHANISMS`

# The columns of a ledger, which has a row for each account. The first row is for ads with none.
# They are the fields of the core's `Account`.
NO_ACCOUNT = 0
DAILY, TOTAL = 0, 2  # what is left of each limit, as a wide number; infinite for none
MULTIPLIER = 4
REST_BELOW = 5  # with less left of the day, the account sits out
IS_ENTERING = 6  # scratch, so that several ads count as one auction
# A step's tally: auctions entered, the expected cost, and that of the wins that were sat out.
ENTERED, EXPECTED, FORGONE, LEDGER_COLUMNS = 7, 8, 9, 10
# What budgets did to an ad, as bits: scaled its bid, lowered its cap, or kept it out. Then whether
# it sits out, and whether its campaign has less left than its advertiser.
PACED, HELD_BACK, OUT, RESTING, BY_CAMPAIGN = 1, 2, 4, 8, 16
# Of a step. What is left of a budget is a wide number, whose own rounding must not cost a step.
WHOLE_FROM = 1 - 1e-9
