"""What users run on heterodyned data: search, narrowband, simulate and forecast."""
