"""One way through the boundary for each kind of public function."""
