"""Plain-text formats of p-values and durations, for messages and templates."""

#: The smallest p-value that is stored. Smaller ones would underflow, so this bound replaces them.
SMALLEST_P = 1e-300
#: A p-value up to this may be SMALLEST_P times a trials factor, so it is shown as a bound too.
LARGEST_BOUND_P = 1e6 * SMALLEST_P


def p_value_text(p_value: float, is_bound: bool = False) -> str:
    """Format a p-value, such as "0.0312". One that was not resolved becomes "< 1e-300"."""
    if is_bound or p_value <= LARGEST_BOUND_P:
        return f"< {max(p_value, SMALLEST_P):.2g}"
    return f"{p_value:.3g}"


def p_value_relation(p_value: float) -> str:
    """Format a p-value to follow the letter p, such as "= 0.031" or "< 1e-300"."""
    return p_value_text(p_value) if p_value <= LARGEST_BOUND_P else f"= {p_value:.2g}"


def duration_text(seconds: float) -> str:
    """Format a duration in hours, or in days if it is a day or longer."""
    return f"{seconds / 3600:.3g} h" if seconds < 86400 else f"{seconds / 86400:.3g} d"
