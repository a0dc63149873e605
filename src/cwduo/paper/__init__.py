"""The steps of the paper: inject, estimate, aggregate, the noise ratio, and its claims."""
