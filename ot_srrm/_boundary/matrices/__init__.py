"""Problems that come as a cost matrix, from our functions or from inside POT."""
