"""From a .par file to a phase: dialects, units, orbits, barycentring and range of validity."""
