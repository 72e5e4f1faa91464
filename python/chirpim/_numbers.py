"""Numbers as people should read them."""


def rounded(value: float, digits: int = 0) -> float:
    """As `round`, but never the negative zero that would print as -0.0."""
    return round(value, digits) + 0.0
