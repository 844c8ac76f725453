"""The `namiyoke` command."""
