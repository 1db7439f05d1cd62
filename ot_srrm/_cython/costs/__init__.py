"""The ground costs, inlined into every kernel that needs them."""
