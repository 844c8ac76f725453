"""Design points, approximations built on them, and the choice of method."""
