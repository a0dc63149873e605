"""Telling a default from the same number given on purpose."""


class Default(float):
    """The default of an argument that means something else when it is not given."""
