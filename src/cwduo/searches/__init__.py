"""A folder for each kind of search, beside what they all share."""
