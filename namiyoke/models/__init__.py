"""One NumPyro model a structure, composed of the functions in `physics`."""
