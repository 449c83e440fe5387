"""The plain assignment problem, in doubles, by shortest augmenting paths.

The method is that of Jonker and Volgenant (1987), without their reductions of rows: those move a
price by the gap to a row's second best, and a stand-in of 1e18 there would wipe out its digits.

1. `start` gives each row its cheapest column, if that is free.
2. `search` adds each row that is left, by Dijkstra's algorithm. That takes O(n²m) at worst.
   `shortlists` spares it most of each long row.
3. `solving` reads the caller's arrays, and writes the results.

`solvers/assignment/plain.py` takes the same steps in NumPy. Every choice is among floats that are
computed in the same order, so all builds and all layouts in memory give the same result.

Glossary
    row     One of the n on the shorter side, whichever axis of the caller's matrix that is.
    column  One of the m on the other side.
    line    Entries that lie together in memory: a row's, or a column's if the matrix is *turned*.
    cost    An entry times `sign`, so that less is always better.
    dual    A column's v. A matched row's u is its cost there, less that column's dual.

Invariants
    No column has a lower `cost - dual` for a matched row than its own.
    Unless every column must be matched, duals are at most 0, and those of free columns are 0.

The costs may be the caller's own. Whatever they are by the time they are read, no index leaves its
range, and every loop ends.
"""
