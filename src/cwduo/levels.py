"""The credible or confidence level of upper limits."""

from collections.abc import Mapping

from cwduo.errors import InputError

#: The level that published searches for known pulsars quote.
DEFAULT_LEVEL = 0.95


def require_valid_level(level: float, highest: float = 0.99) -> None:
    """Refuse a level that is not a probability from 0.5 to `highest`."""
    if not 0.5 <= level <= highest:
        raise InputError(f"the level is {level:g}; give 0.5 to {highest:g}, such as 0.9 for 90 %")


def percent(level: float) -> str:
    """Format a level in per cent without the sign, such as "90"."""
    return f"{100 * level:g}"


def require_one_level(levels: Mapping[float, str]) -> float:
    """Return the level that some results share, and refuse results at different levels.

    `levels` names one result at each level. Limits at two levels cannot share a column of a table.
    """
    if len(levels) > 1:
        examples = " and ".join(f"{percent(level)} % for {name}" for level, name in levels.items())
        raise InputError(
            f"the limits are at {examples}; one table holds one level, so search again with the "
            "same level, or write separate tables"
        )
    return next(iter(levels), DEFAULT_LEVEL)
