"""The parts of a rigid alignment: its starts, their ranking, and its steps."""
