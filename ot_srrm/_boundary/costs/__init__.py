"""The ground costs, as far as the boundary must know them."""
