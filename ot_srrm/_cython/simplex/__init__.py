"""The network simplex on candidate edges."""
