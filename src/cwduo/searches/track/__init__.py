"""The semi-coherent search, which tracks a wandering spin frequency with a hidden Markov model.

`analysis` runs the steps in order. `grid` chooses the segments and the states (f0, f1), and `fstat`
computes the F-statistic of each. `hmm` and `bayes_factor` sum over all paths through the states.
`tracker` applies the `vetoes` and the coherent `refinement` to the most probable frequency of each
segment (the "track"), and `upper_limits` bounds the amplitude with `simulated_signals`.
"""
