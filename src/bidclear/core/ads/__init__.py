"""The steps behind every ad auction: amounts per click in, winners and CPCs out.

1. `reading` copies arrays, lists and records into a `Lineup`.
2. `shortlist` looks at every ad, in floats, and drops those that can neither win nor set a price.
3. `entries` reads the few survivors exactly, and `stand_ins` lowers bids that dwarf the others.
4. `ticks` puts their amounts per impression on one 64-bit tick: exactly if some tick holds them
   all, and otherwise to about 16 digits.
5. `mechanisms` finds the prices, and `charges` turns those into costs per click.

Wherever rounding to the tick could matter, `doubts` hands the auction to the exact engine.

Glossary
    step      The least amount per click: `10**-cpc_decimals`.
    offer     The lower of bid and cap.
    score     An offer times the ad's quality.
    survivor  An ad on the shortlist. Survivors are numbered from 0, in order of priority.
    wide      A number held as the sum of two floats, which gives it 31 digits.
"""
