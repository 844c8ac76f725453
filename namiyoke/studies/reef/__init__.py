"""The reef study."""
