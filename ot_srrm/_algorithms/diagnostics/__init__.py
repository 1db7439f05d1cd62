"""The tree behind RRM, and how far RRM can be trusted."""
