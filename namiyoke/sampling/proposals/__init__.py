"""The densities that importance sampling draws from."""
