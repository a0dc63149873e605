"""Template banks, F-statistic scans, peak refinement, trials factors and upper limits.

The narrowband, r-mode and transient searches are built from these modules. They compute the
F-statistic of Jaranowski, Królak and Schutz (1998) from heterodyned data.

Γ is the noise-weighted 2×2 antenna-pattern matrix, and ẑ = Γ⁻¹·(F_a, F_b) are the two
maximum-likelihood complex amplitudes, so that 2F = ẑ†Γẑ. τ is the time at the pulsar, in seconds.
A template is an offset of the spin parameters from the ephemeris. The signal at l times the spin
frequency (harmonic l) is offset by l times as much. The search range (`box` in options and results)
is given by its half-width along each axis.
"""
