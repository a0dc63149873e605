"""Finding and fetching public files: the strain of a run, examples and injections."""
