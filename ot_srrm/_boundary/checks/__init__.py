"""What comes in: a call is checked once, for its shapes and then for its values."""
