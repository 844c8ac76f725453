"""The combination study."""
