"""Markdown tables, printed a row at a time as they are measured."""

from .timing import Timing

TIMING_COLUMNS = ("MS/s", "floors", "floor, µs")


def heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    print("|---" + "|--:" * (len(columns) - 1) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(figure, cells)) + " |", flush=True)


def figure(value: object) -> str:
    """A float with about three digits and no exponent."""
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.{2 if value < 10 else 1 if value < 100 else 0}f}"


def timing_cells(timing: Timing) -> tuple[float, ...]:
    return timing.samples_per_second / 1e6, timing.floors, timing.floor * 1e6
