"""What our pickles hold, and how those of earlier releases open."""
