"""The one compiled routine behind every ad auction: amounts per click in, winners and CPCs out.

1. `shortlist` checks every ad, in floats, and drops those that can neither win nor set a price.
2. `entries` reads the few survivors exactly, as `ads.exact` would.
3. `ticks` puts their amounts per impression on one 64-bit tick: exactly if some tick holds them
   all, and otherwise to about 16 digits.
4. `clearing` runs the mechanism, and `charges` turns prices into costs per click.

Wherever rounding to the tick could matter, `doubts` hands the auction to the exact engine.

Glossary
    step      The least amount per click: `10**-cpc_decimals`.
    offer     The lower of bid and cap.
    score     An offer times the ad's quality.
    survivor  An ad on the shortlist. Survivors are numbered from 0, in order of priority.
    wide      A number held as the sum of two floats, which gives it 31 digits.

Numba compiles a routine again for each literal that it is passed, so `k - k` stands for 0.
Importing a module of this package imports Numba.
"""
