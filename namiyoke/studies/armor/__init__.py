"""The armor study."""
