"""A form on a discretization, compiled: the list of tasks that applies it."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from gsbp.arrays import Array
from gsbp.assembly.data import OperatorData
from gsbp.engine.kernels import blocks, elements, overlaps
from gsbp.engine.kernels.form import Form
from gsbp.engine.plan import packing
from gsbp.engine.plan.schedule import schedule
from gsbp.engine.plan.tiling import Tiling, Visits, aligned_zeros
from gsbp.engine.tracing import driver
from gsbp.engine.tracing.compilation import CALL_FIELDS, kernel_address

# Below this many values a thread, waking it costs more than it saves.
_VALUES_PER_THREAD = 12_000


@dataclass(frozen=True)
class Stage:
    """Make `out = start + step × result` instead of the result. See `kernels.stages` for the last stage."""

    step: float
    start: Array
    second: Array | None = None
    third: Array | None = None


class Plan:
    """Applies `form`, along the rows of `directions`, in three phases: traces, overlaps, volume.

    The three `coefficients` are the form's `c` at the nodes, at the interfaces' points and at the boundary's.
    Without `volume`, only the interface and boundary terms are left.
    """

    def __init__(
        self,
        data: OperatorData,
        tiling: Tiling,
        form: Form,
        directions: Array,
        *,
        coefficients: Sequence[Array] = (),
        interface_coefficients: Sequence[Array] = (),
        boundary_coefficients: Sequence[Array] = (),
        data_count: int = 0,
        volume: bool = True,
    ) -> None:
        self.form, self._tiling = form, tiling
        self.boundary_data = aligned_zeros(data_count, data.outer.size)
        # Held by whoever fills `boundary_data`: the buffers serve one caller at a time.
        self.lock = threading.RLock()
        self._kept: list[Any] = []  # Tasks hold bare addresses.

        trace_tasks, volume_tasks = self._volume_tasks(data, directions * volume)
        flux_tasks = self._flux_tasks(data, directions, interface_coefficients, boundary_coefficients)
        self._tasks = trace_tasks, [*flux_tasks, *volume_tasks]
        self._schedules: dict[int, tuple[Array, Array, Array]] = {}
        self._most_threads = min(tiling.count, data.layout.size * form.unknowns // _VALUES_PER_THREAD)

        constants = {
            "traces": self._address(aligned_zeros(form.input_count, data.layout.face_size)),
            "coefficients": self._address(np.array(coefficients, float)),
            "data": self.boundary_data.ctypes.data,
            "size": data.layout.size,
            "trace_size": data.layout.face_size,
            "flux_size": tiling.flux_size,
            "data_size": data.outer.size,
        }
        self._call = np.array([constants.get(name, 0) for name in CALL_FIELDS], np.int64)

    def apply(self, u: Array, out: Array, source: Array | None = None, stage: Stage | None = None) -> None:
        """Write the result, plus `source`, to `out`, which may be `u`. All are contiguous float64, of full length."""
        arrays = (u, out, source, stage.start, stage.second, stage.third) if stage else (u, out, source)
        with self.lock:
            call = self._call.copy()
            for field, array in enumerate(arrays):
                if array is not None:
                    call[field] = driver.address(array)
            driver.run(*self._schedule(), call, stage.step if stage else 0.0)

    def _schedule(self) -> tuple[Array, Array, Array]:
        """The tasks in order, each thread's share of them, and the addresses of its buffers."""
        threads = min(self._most_threads, numba.get_num_threads()) if self._most_threads > 1 else 1
        if threads not in self._schedules:
            tiling = self._tiling
            work = max((group.size + 2 * blocks.HALO for group, _ in tiling.blocks), default=0)
            sizes = len(self.form.terms) * tiling.flux_size, self.form.input_count * work
            scratch = np.array([[self._address(aligned_zeros(size)) for size in sizes] for _ in range(threads)])
            self._schedules[threads] = *schedule(tiling, *self._tasks, threads), scratch
        return self._schedules[threads]

    def _volume_tasks(self, data: OperatorData, directions: Array) -> tuple[list[Any], list[Any]]:
        traces, volumes, tiling, dim = [], [], self._tiling, len(data.M)
        for own in tiling.lanes:
            arrays = [own.table, packing.element_metrics(own.group, data.M, directions), own.inverse_weights]
            constants = own.group.operators, self.form
            traces.append(self._ranges(kernel_address(elements.element_traces, *constants), own.tile_starts, arrays))
            volumes.append(self._ranges(kernel_address(elements.element_volume, *constants), own.tile_starts, arrays))
        for group, inverse_weights in tiling.blocks:
            stencils = [blocks.stencil(operator, k == dim - 1) for k, operator in enumerate(group.operators)]
            self._kept.append(stencils)
            rows = np.arange(len(group.elements))
            arguments = [
                *(group.node_starts, group.face_starts, tiling.flux_start[group.elements]),
                self._address(packing.block_metrics(group, data.M, directions), rows),
                self._address(inverse_weights, rows),
                *(stencil.header.ctypes.data for stencil in stencils),
            ]
            tiles, interiors = tiling.tile[group.elements], tuple(stencil.interior for stencil in stencils)
            traces.append(_tasks(tiles, kernel_address(blocks.block_traces, dim, self.form), arguments))
            volumes.append(_tasks(tiles, kernel_address(blocks.block_volume, interiors, self.form), arguments))
        return traces, volumes

    def _flux_tasks(
        self, data: OperatorData, directions: Array, inner: Sequence[Array], outer: Sequence[Array]
    ) -> list[Any]:
        tiling, rescaled = self._tiling, data.coupling == "rescaled"
        # Aligned sides overwrite their faces. All others add to them, and a face with no side at all stays zero.
        written = np.zeros(tiling.count, int)
        for visits in (*tiling.inner, *tiling.outer):
            written += visits.aligned_faces
        tiles = np.flatnonzero(written < 2 * len(data.M) * np.bincount(tiling.tile))
        tasks = [
            _tasks(tiles, kernel_address(overlaps.clear_fluxes, len(self.form.terms)), [tiling.flux_lengths[tiles]])
        ]

        def add(visits: Visits, kind: overlaps.PatchKind, constants: Array) -> None:
            address = kernel_address(overlaps.overlap_fluxes, kind, self.form)
            tasks.append(self._ranges(address, visits.tile_starts, [visits.records, constants], visits.matrices))

        at_points = [*packing.along_directions(directions, data.inner_normals), *inner]
        at_nodes: list[Array] = []
        if rescaled:
            weights, at_nodes = packing.rescaled_constants(data, directions)
            at_points.append(weights)
        for visits in tiling.inner:
            kind = overlaps.PatchKind(visits.batch.points, visits.sides, len(inner), rescaled=rescaled)
            add(visits, kind, packing.patch_constants(data.inner, visits, at_points, at_nodes))
        at_points = [*packing.along_directions(directions, data.outer_normals), *outer]
        for visits in tiling.outer:
            kind = overlaps.PatchKind(visits.batch.points, visits.sides, len(outer), len(self.boundary_data))
            add(visits, kind, packing.patch_constants(data.outer, visits, at_points))
        return tasks

    def _ranges(self, kernel: int, starts: Array, arrays: Sequence[Array], shared: Array | None = None) -> Any:
        """For each tile that has some rows of `arrays`, a task with their number and their addresses."""
        tiles = np.flatnonzero(np.diff(starts))
        arguments = [np.diff(starts)[tiles], *(self._address(array, starts[tiles]) for array in arrays)]
        return _tasks(tiles, kernel, arguments if shared is None else [*arguments, self._address(shared)])

    def _address(self, array: Array, rows: Any = 0) -> Any:
        assert array.flags.c_contiguous
        self._kept.append(array)
        return array.ctypes.data + rows * (array[:1].nbytes)


def _tasks(tiles: Array, kernel: int, arguments: Sequence[Any]) -> tuple[Array, Array]:
    tasks = np.zeros((len(tiles), driver.TASK_LENGTH), np.int64)
    tasks[:, 0] = kernel
    for column, values in enumerate(arguments, start=1):
        tasks[:, column] = values
    return tiles, tasks
