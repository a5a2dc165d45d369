"""Checkpoints of a time integration."""

import json
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gsbp.arrays import EPS, Array
from gsbp.stepping.fingerprint import alike, behaviour, probe_times, sketch
from gsbp.stepping.problem import Problem
from gsbp.stepping.stepper import Memory, Request

if TYPE_CHECKING:
    import xarray as xr

_FORMAT = 2


@dataclass
class Progress:
    """All that a run needs to go on with the same bits. It has `passed` so many of its times, and kept `states` there.

    With adaptation, `grids` has one entry for each of the states, and then one for `u`.
    """

    t: float
    u: Array
    steps: int = 0
    largest_step: float = 0.0
    passed: int = 0
    adapted_at: int = 0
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


class Checkpoint:
    """A file that belongs to one run: one equation, one initial state, and one set of times.

    `problem_on` gives the problem on a grid of an adaptive run.
    """

    def __init__(self, path: str | os.PathLike[str], call: Call, problem_on: Callable[[Array], Problem]) -> None:
        self._path, self._call, self._problem_on = Path(path), call, problem_on
        request, u0, system = call.request, call.u0, call.problem.system
        self._numbers = np.array([request.t_start, request.t_end, request.dt or 0, request.tolerance or 0, *call.times])
        self._options = f"{u0.shape} {u0.dtype.name} {call.options}"
        self._start = sketch([u0], len(system.variables) if system else 1, call.problem.team)

    def write(self, progress: Progress) -> None:
        import xarray as xr

        from gsbp.storage.netcdf import write_dataset

        states = [np.ascontiguousarray(u).reshape(-1).view(float) for u in (*progress.states, progress.u)]
        variables = {
            "values": ("value", np.concatenate(states)),
            "value_count": ("state", [len(u) for u in states]),
            "settings": ("setting", self._numbers),
            "sketches": (("sketch", "sum"), self._sketches(progress)),
        }
        if progress.grids:
            variables["grids"] = ("property", "element"), np.concatenate(progress.grids, axis=1)
            variables["element_count"] = "state", [grid.shape[1] for grid in progress.grids]
        scalars = {name: getattr(progress, name) for name in ("t", "steps", "largest_step", "passed", "adapted_at")}
        labels = {"options": self._options, "memory": json.dumps(progress.memory, default=float)}
        labels["complex"] = str(np.iscomplexobj(progress.u))
        write_dataset(self._path, xr.Dataset(variables, attrs=scalars | labels), "checkpoint", version=_FORMAT)

    def read(self) -> Progress | None:
        """The stored progress, if there is any that belongs to this run."""
        if not self._path.exists():
            return None
        from gsbp.storage.netcdf import read_dataset

        dataset = read_dataset(self._path, "checkpoint")
        if "fingerprint" in dataset.attrs:
            from gsbp.stepping.first_format import resumed

            return resumed(self._path, dataset, self._call)
        if self._same_call(dataset) and alike(dataset["sketches"].values, self._sketches(found := self._in(dataset))):
            return found
        warnings.warn(f"{self._path} is from a run with other parameters. Starting from the beginning.", stacklevel=4)
        return None

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)

    def _same_call(self, dataset: "xr.Dataset") -> bool:
        numbers = dataset["settings"].values
        if dataset.attrs["options"] != self._options or numbers.shape != self._numbers.shape:
            return False
        close = np.abs(numbers - self._numbers) <= np.abs(numbers) * [
            1e4 * EPS if n == 2 else 4 * EPS for n in range(len(numbers))
        ]
        return bool(close.all()) and alike(dataset["sketches"].values[: len(self._start)], self._start)

    def _in(self, dataset: "xr.Dataset") -> Progress:
        def split(name: str, counts: str) -> list[Array]:
            return np.split(dataset[name].values, np.cumsum(dataset[counts].values)[:-1], axis=-1)

        stored, grids = dataset.attrs, split("grids", "element_count") if "grids" in dataset else []
        shape = (*self._call.u0.shape[:-1], -1) if grids else self._call.u0.shape
        dtype = complex if stored["complex"] == "True" else float
        *states, u = (values.view(dtype).reshape(shape) for values in split("values", "value_count"))
        counts = {name: int(stored[name]) for name in ("steps", "passed", "adapted_at")}
        progress = Progress(float(stored["t"]), u, largest_step=float(stored["largest_step"]), **counts)  # type: ignore[arg-type]
        return replace(progress, memory=json.loads(stored["memory"]), states=states, grids=grids)

    def _sketches(self, progress: Progress) -> Array:
        """Of the initial state, and of what the right-hand side does at times that the run has passed."""
        problem = self._problem_on(progress.grids[-1]) if progress.grids else self._call.problem
        times = probe_times(self._call.request.t_start, progress.t)
        with np.errstate(all="ignore"):
            does = behaviour(problem.stepped, problem.rhs, progress.u, times, progress.steps, problem.team)
        return np.concatenate([self._start, does])
