"""What goes out: values, gradients, plans and potentials in the caller's framework."""
