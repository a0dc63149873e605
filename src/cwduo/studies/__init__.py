"""The paper's Monte Carlo and claims, and the four studies that go beyond it."""
