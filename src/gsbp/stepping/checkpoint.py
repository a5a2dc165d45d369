"""Checkpoints of a time integration."""

import json
import os
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np

from gsbp.arrays import EPS, Array
from gsbp.assembly.gathering import gathered, scattered
from gsbp.assembly.layout import Layout
from gsbp.operators.discretization import Discretization
from gsbp.stepping.fingerprint import alike, behaviour, probe_times, state_sketch
from gsbp.stepping.problem import Problem
from gsbp.stepping.stepper import Memory, Request

if TYPE_CHECKING:
    import xarray as xr

_FORMAT = 2
_SCALARS = ("t", "steps", "largest_step", "passed", "adapted_at", "needed_until")
# A `dt` may be computed, and so differ by more round-off than a time.
_SAME_TIME, _SAME_STEP = 4 * EPS, 1e4 * EPS


@dataclass
class Progress:
    """All that a run needs to go on with the same bits. It has `passed` so many of its times, and kept `states` there.

    With adaptation, `grids` has one entry for each of the states, and then one for `u`. That one is not coarsened
    before `needed_until`.
    """

    t: float
    u: Array
    steps: int = 0
    largest_step: float = 0.0
    passed: int = 0
    adapted_at: int = 0
    needed_until: float = -np.inf
    memory: Memory = field(default_factory=dict)
    states: list[Array] = field(default_factory=list)
    grids: list[Array] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Call:
    """What `solve` was given. `options` is the rest, as text."""

    problem: Problem
    u0: Array
    request: Request
    times: Array
    options: str


class Meshes(Protocol):
    """The operator and the problem on each grid of an adaptive run."""

    def operator_on(self, grid: Array) -> Discretization: ...

    def problem_on(self, grid: Array) -> Problem: ...


class Checkpoint:
    """A file that belongs to one run: one equation, one initial state, and one set of times.

    It holds whole states, which the first process writes and reads. So any number of processes can go on from it.
    """

    def __init__(self, path: str | os.PathLike[str], call: Call, meshes: Meshes | None) -> None:
        self._path, self._call, self._meshes, self._team = Path(path), call, meshes, call.problem.team
        self._layouts: dict[bytes, Layout] = {}
        request, u0, system = call.request, call.u0, call.problem.system
        self._numbers = np.array([request.t_start, request.t_end, request.dt or 0, request.tolerance or 0, *call.times])
        shape = (*u0.shape[:-1], *(int(self._team.sum(float(length))) for length in u0.shape[-1:]))
        self._options = f"{shape} {u0.dtype.name} {call.options}"
        self._start = state_sketch([u0], len(system.variables) if system else 1, u0.size, call.problem)

    def write(self, progress: Progress) -> None:
        import xarray as xr

        from gsbp.storage.netcdf import write_dataset

        flat = [np.ascontiguousarray(u).reshape(-1) for u in (*progress.states, progress.u)]
        pairs, sketches = zip(self._parts(progress.grids, len(flat)), flat, strict=True), self._sketches(progress)
        states = [u.view(float) for part, own in pairs if (u := gathered(part, own) if part else own) is not None]
        if self._team.rank > 0:
            return
        variables = {
            "values": ("value", np.concatenate(states) if len(states) > 1 else states[0]),
            "value_count": ("state", [len(u) for u in states]),
            "settings": ("setting", self._numbers),
            "sketches": (("sketch", "sum"), sketches),
        }
        if progress.grids:
            variables["grids"] = ("property", "element"), np.concatenate(progress.grids, axis=1)
            variables["element_count"] = "state", [grid.shape[1] for grid in progress.grids]
        scalars = {name: getattr(progress, name) for name in _SCALARS}
        labels = {"options": self._options, "memory": json.dumps(progress.memory, default=float)}
        labels["complex"] = str(np.iscomplexobj(progress.u))
        write_dataset(self._path, xr.Dataset(variables, attrs=scalars | labels), "checkpoint", version=_FORMAT)

    def read(self) -> Progress | None:
        """The stored progress, if there is any that belongs to this run."""
        if not self._team.any(self._team.rank == 0 and self._path.exists()):
            return None
        from gsbp.storage.netcdf import read_dataset

        whole = read_dataset(self._path, "checkpoint") if self._team.rank == 0 else None
        dataset = self._team.collect(None if whole is None else whole.drop_vars("values", errors="ignore"))[0]
        assert dataset is not None
        if "fingerprint" in dataset.attrs:
            from gsbp.stepping.first_format import resumed

            self._team.require_whole(
                f"The checkpoint {self._path}, of an earlier release,", "Resume it on one process."
            )
            return resumed(self._path, dataset, self._call)
        if self._same_call(dataset):
            found = self._in(dataset, np.zeros(0) if whole is None else whole["values"].values)
            if alike(dataset["sketches"].values, self._sketches(found)):
                return found
        warnings.warn(f"{self._path} is from a run with other parameters. Starting from the beginning.", stacklevel=4)
        return None

    def remove(self) -> None:
        if self._team.rank == 0:
            self._path.unlink(missing_ok=True)

    def _parts(self, grids: list[Array], count: int) -> list[Layout | None]:
        """What this process holds of each state, or None if that is all of it."""
        if self._team.size == 1 or self._meshes is None:
            return [self._call.problem.layout if self._team.size > 1 else None] * count
        known, meshes = self._layouts, self._meshes
        self._layouts = {g.tobytes(): known.get(g.tobytes()) or meshes.operator_on(g).data.layout for g in grids}
        return [self._layouts[grid.tobytes()] for grid in grids]

    def _same_call(self, dataset: "xr.Dataset") -> bool:
        numbers = dataset["settings"].values
        if dataset.attrs["options"] != self._options or numbers.shape != self._numbers.shape:
            return False
        close = np.isclose(numbers, self._numbers, rtol=_SAME_TIME, atol=0)
        close[2] = np.isclose(numbers[2], self._numbers[2], rtol=_SAME_STEP, atol=0)
        return bool(close.all()) and alike(dataset["sketches"].values[: len(self._start)], self._start)

    def _in(self, dataset: "xr.Dataset", values: Array) -> Progress:
        def split(joined: Array, counts: str) -> list[Array]:
            return np.split(joined, np.cumsum(dataset[counts].values)[:-1], axis=-1)

        stored, grids = dataset.attrs, split(dataset["grids"].values, "element_count") if "grids" in dataset else []
        shape = (*self._call.u0.shape[:-1], -1) if grids else self._call.u0.shape
        flat = [own.view(complex if stored["complex"] == "True" else float) for own in split(values, "value_count")]
        pairs = zip(self._parts(grids, len(flat)), flat, strict=True)
        *states, u = ((scattered(part, own) if part else own).reshape(shape) for part, own in pairs)
        scalars = {name: stored[name].item() for name in _SCALARS}
        return Progress(u=u, memory=json.loads(stored["memory"]), states=states, grids=grids, **scalars)

    def _sketches(self, progress: Progress) -> Array:
        """Of the initial state, and of what the right-hand side does at times that the run has passed."""
        problem = self._meshes.problem_on(progress.grids[-1]) if self._meshes else self._call.problem
        times = probe_times(self._call.request.t_start, progress.t)
        with np.errstate(all="ignore"):
            does = behaviour(problem, progress.u, times, progress.steps)
        return np.concatenate([self._start, does])
