"""Signal processing: from a block of strain to narrow heterodyned bands. No files."""
