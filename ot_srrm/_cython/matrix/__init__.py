"""Exact transport on a cost matrix, given or built from small clouds."""
