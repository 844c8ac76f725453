"""NumPyro models of what has been observed, whose sites are the parameters to learn."""
