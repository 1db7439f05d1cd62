"""The ways in which a side's marginal may differ from its weights, one to a file."""
