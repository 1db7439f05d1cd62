"""The auction for masses that split."""
