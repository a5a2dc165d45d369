"""Share the tiles among threads, and order their tasks so that nodes and traces are used while still in cache."""

from collections.abc import Sequence

import numpy as np

from gsbp.arrays import Array
from gsbp.engine.plan.tiling import Tiling

# Each task's tile, and the tasks.
Tasks = Sequence[tuple[Array, Array]]


def schedule(tiling: Tiling, traces: Tasks, others: Tasks, threads: int) -> tuple[Array, Array]:
    """The tasks in order, and for each round where each thread's share starts and the last one ends.

    A tile's traces are taken just before the first tile that reads them. Those that another thread reads are taken in
    a round of their own, before everything else.
    """
    middles = np.cumsum(tiling.nodes) - tiling.nodes / 2
    owner = (middles * threads / tiling.nodes.sum()).astype(int)
    a, b = np.concatenate([tiling.neighbours, tiling.neighbours[::-1]], axis=1)
    first_reader, shared = np.arange(tiling.count), np.zeros(tiling.count, bool)
    np.minimum.at(first_reader, a, b)
    shared[a[owner[a] != owner[b]]] = True

    (trace_tiles, trace_tasks), (tiles, tasks) = (
        [np.concatenate(column) for column in zip(*parts, strict=True)] for parts in (traces, others)
    )
    turn = np.concatenate([np.where(shared, np.arange(tiling.count), first_reader)[trace_tiles], tiles])
    share = owner[turn] + threads * np.concatenate([~shared[trace_tiles], np.ones(len(tiles), int)])
    order = np.lexsort([turn, share])
    bounds = np.searchsorted(share[order], np.arange(2 * threads + 1))
    rounds = np.array([bounds[: threads + 1], bounds[threads:]])
    return np.concatenate([trace_tasks, tasks])[order], rounds if shared.any() else rounds[1:]
