"""All that was ever heterodyned, from which streams are written."""
