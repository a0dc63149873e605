"""From strain to streams."""
