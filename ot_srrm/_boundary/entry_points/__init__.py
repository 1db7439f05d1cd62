"""From the arguments of each kind of public function to what it returns."""
