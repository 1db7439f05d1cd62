"""The certified solver: closed forms, small problems, and levels from coarse to fine."""
