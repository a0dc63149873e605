"""From strain, on disk or in an archive, into the store: what is left to do, and doing it."""
