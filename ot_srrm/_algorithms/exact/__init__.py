"""The exact rows of the table of routes: closed forms, matrices, levels, bids and pivots."""
