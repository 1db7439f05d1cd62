"""Measurements of ot_srrm, run as modules from the root of the repository."""
