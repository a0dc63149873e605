"""What users run on their own data: search, simulate, heterodyne and forecast."""
