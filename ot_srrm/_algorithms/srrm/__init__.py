"""Selective refinement of RRM."""
