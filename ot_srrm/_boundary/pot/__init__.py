"""All dealings with POT: its calling conventions, its solvers, and our stand-ins for them."""
