"""A kind of search for the tests, which copy this folder among the others."""
