"""The costs of a problem, and searches over them. Nothing here knows of weights."""
