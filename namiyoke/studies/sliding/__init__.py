"""The lifetime sliding of a caisson."""
