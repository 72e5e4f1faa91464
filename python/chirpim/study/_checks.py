"""Argument checks whose errors name the argument and its range."""

import math
import numbers


def real(name: str, value: float, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a float if it is finite and within [low, high]."""
    usable = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (usable and abs(value) < 1e300 and low <= value <= high):
        raise ValueError(f"{name} must be a finite number{_span(low, high)}, not {value!r:.40}")
    return float(value) + 0.0  # turns -0.0 into 0.0


def whole(name: str, value: int, low: int, high: float = math.inf) -> int:
    """Return `value` as an int if it is a whole number (1e5 will do) within [low, high]."""
    usable = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (usable and low <= value <= high and value % 1 == 0):
        raise ValueError(f"{name} must be an integer{_span(low, high)}, not {value!r:.40}")
    return int(value)


def _span(low: float, high: float) -> str:
    if math.isinf(high):
        return "" if math.isinf(low) else f" of at least {low:.12g}"
    return f" from {low:.12g} to {high:.12g}"
