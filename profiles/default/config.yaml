# Applies to every run. It overrides --profile key by key, so it sets no resources.
scheduler: greedy        # the solver takes longer than our jobs
rerun-incomplete: true   # a killed run is resumed
keep-going: true
force-use-threads: true  # for the rule `estimate`
