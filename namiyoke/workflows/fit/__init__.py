"""From a record to the `waves` table of a case."""
