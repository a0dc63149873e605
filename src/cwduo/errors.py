"""The exceptions that users are meant to see."""


class InputError(ValueError):
    """A file or setting cannot be used. The message names the file, the place and the cause.

    Examples
    --------
    >>> cwduo.Priors(h0_max=-1)
    Traceback (most recent call last):
    cwduo.errors.InputError: prior h0_max is -1; it must be a positive strain
    """

    def printed(self) -> str:
        """The message as the command line and the workflow show it."""
        return "\n".join(f"cwduo: error: {line}" for line in str(self).split("\n"))

    def as_finding(self) -> str:
        """The message, for a result that keeps it as a fact about its input."""
        return str(self)


class StorageError(InputError):
    """Nothing more can be written, so going on with other inputs is pointless."""

    def as_finding(self) -> str:
        """A fault of the machine says nothing about an input, so it is raised again."""
        raise self


class SettingError(InputError):
    """A setting fits none of the data, so going on with other files is pointless."""


class EmptyError(InputError):
    """A file is readable, but holds no data."""
