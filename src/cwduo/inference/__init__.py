"""From data reduced to a Projection, to statistics, fits, posteriors and limits."""
