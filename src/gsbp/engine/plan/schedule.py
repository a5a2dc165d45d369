"""Share the tiles among threads, and order their tasks so that nodes and traces are used while still in cache.

Each sweep needs the one before it, but only on a tile and its neighbours. So a tile's later sweeps run as soon as they
can, close behind the first, and a whole Runge-Kutta step streams the mesh once. The order changes no bit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gsbp.arrays import Array
from gsbp.engine.plan.sweep import Sweep
from gsbp.engine.plan.tiling import Tiling


@dataclass(frozen=True, eq=False)
class Schedule:
    """In round `r`, thread `t` runs `rounds[r, t, 1]` of the `tasks`, from the address `rounds[r, t, 0]`."""

    tasks: Array
    rounds: Array


def schedule(tiling: Tiling, sweeps: Sequence[Sweep], threads: int) -> Schedule:
    middles = np.cumsum(tiling.nodes) - tiling.nodes / 2
    order = _Order(tiling, (middles * threads / tiling.nodes.sum()).astype(int).tolist(), len(sweeps), threads)
    parts = [
        (order.turn[number, kind, tasks.tiles], tasks.rows, np.full(len(tasks.rows), number))
        for number, sweep in enumerate(sweeps)
        for kind, all_tasks in enumerate((sweep.traces, sweep.work))
        for tasks in all_tasks
    ]
    turns, rows, calls = map(np.concatenate, zip(*parts, strict=True))
    rows[:, 1] = calls
    rows = rows[np.argsort(turns, kind="stable")]
    bounds = np.searchsorted(np.sort(turns), order.bounds)
    rounds = np.stack([rows.ctypes.data + bounds[:-1] * rows.strides[0], np.diff(bounds)], axis=1).reshape(
        -1, threads, 2
    )
    return Schedule(rows, rounds[rounds[..., 1].any(axis=1)])


class _Order:
    """`turn[sweep, 0, tile]` is when the tile's traces are taken, and `turn[sweep, 1, tile]` when its work is done.

    Threads wait for each other between rounds, and see another's traces only from the next round on. Two arrays of
    traces are enough: a tile is never more than one sweep ahead of a neighbour.
    """

    def __init__(self, tiling: Tiling, owner: list[int], sweeps: int, threads: int) -> None:
        self.turn, self.bounds = np.zeros((sweeps, 2, tiling.count), int), [0]
        self._owner, self._sweeps, self._clock = owner, sweeps, 0
        self._traced, self._done = [0] * tiling.count, [0] * tiling.count
        self._near: list[list[int]] = [[tile] for tile in range(tiling.count)]
        for a, b in {(a, b) for pair in tiling.neighbours.T.tolist() for a, b in (pair, pair[::-1])}:
            self._near[a].append(b)
        shares = [[tile for tile, own in enumerate(owner) if own == thread] for thread in range(threads)]

        for share in shares:
            for tile in share:
                if any(owner[other] != owner[tile] for other in self._near[tile]):
                    self._trace(tile)
            self.bounds.append(self._clock)
        while min(self._done) < sweeps:
            self._visible = self._traced.copy()
            for share in shares:
                for tile in share:
                    self._advance(tile)
                self.bounds.append(self._clock)

    def _advance(self, first: int) -> None:
        """Do the next sweep of a tile, and all that was waiting for it."""
        thread, pending = self._owner[first], [first]
        for other in self._near[first]:
            if not self._traced[other]:
                self._trace(other)
        while pending:
            tile = pending.pop()
            sweep = self._done[tile]
            known = (
                (self._traced if self._owner[other] == thread else self._visible)[other] for other in self._near[tile]
            )
            if sweep < self._sweeps and min(known) > sweep:
                self._tick(sweep, 1, tile)
                self._done[tile] += 1
                if sweep + 1 < self._sweeps:
                    self._trace(tile)
                    pending += [
                        other for other in self._near[tile] if self._owner[other] == thread and self._done[other]
                    ]

    def _trace(self, tile: int) -> None:
        self._tick(self._traced[tile], 0, tile)
        self._traced[tile] += 1

    def _tick(self, sweep: int, kind: int, tile: int) -> None:
        self.turn[sweep, kind, tile] = self._clock
        self._clock += 1
