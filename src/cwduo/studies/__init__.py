"""Simulation studies that extend Bejger and Królak's search at once and twice the spin frequency.

Each module's `rows` takes its section of config/studies.yaml and returns the rows of one table.
docs/explanation/studies.md discusses the results.
"""
