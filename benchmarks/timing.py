"""Fair timings on a noisy machine, and tables of them."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import numba
import numpy as np


def best_time(function: Callable[[], Any], seconds: float) -> float:
    """The fastest of the calls that fit in `seconds`, after one to warm up."""
    function()
    best, deadline = np.inf, time.perf_counter() + seconds
    while best == np.inf or time.perf_counter() < deadline:
        start = time.perf_counter()
        function()
        best = min(best, time.perf_counter() - start)
    return best


def side_by_side(functions: Mapping[Any, Callable[[], Any]], seconds: float, turns: int = 10) -> dict[Any, float]:
    """Each function's best time within `seconds`. They take turns, so that a slow spell hits them all."""
    times = [[best_time(function, seconds / turns) for function in functions.values()] for _ in range(turns)]
    return dict(zip(functions, np.min(times, axis=0), strict=True))


def time_ratio(function: Callable[[], Any], reference: Callable[[], Any], seconds: float, turns: int = 21) -> float:
    """The median over short turns of one best time over the other. It suits a ratio near 1 better than two minima."""
    each = seconds / turns / 2
    return float(np.median([best_time(function, each) / best_time(reference, each) for _ in range(turns)]))


def bandwidth(size: int) -> float:
    """Bytes a second of STREAM's triad on one thread. A written line is read first, so an entry moves 32 bytes."""
    a, b, c = np.ones((3, size))
    return 32 * size / best_time(lambda: _triad(a, b, c), size * 1e-7)


@numba.njit
def _triad(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> None:
    for i in range(len(a)):
        a[i] = b[i] + 3.0 * c[i]


def show(rows: list[dict[str, Any]]) -> None:
    """Print a Markdown table."""
    columns = list(dict.fromkeys(name for row in rows for name in row))
    cells = [[_text(row.get(name, "")) for name in columns] for row in rows]
    print("", *(f"| {' | '.join(line)} |" for line in [columns, ["---"] * len(columns), *cells]), sep="\n", flush=True)


def _text(value: Any) -> str:
    return f"{value:.{2 if value < 10 else 1 if value < 100 else 0}f}" if isinstance(value, float) else str(value)
