"""Checkpoints of a time integration."""

import hashlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gsbp.arrays import Array
from gsbp.schemes.compiled import Compiled

# A function cannot be compared, so it is sampled at this many times of the past. Boundary data are cheaper.
_PROBES, _BOUNDARY_PROBES = 12, 512


@dataclass
class Progress:
    """All that a run needs to go on with the same bits."""

    t: float
    u: Array
    steps: int = 0
    step_limit: float = np.nan
    largest_step: float = 0.0
    states: list[Array] = field(default_factory=list)


class Checkpoint:
    """A file that belongs to one run: one equation, one initial state, and one set of times."""

    def __init__(
        self, path: Any, equation: Any, rhs: Callable[..., Any], u0: Array, t_start: float, *settings: Any
    ) -> None:
        self._path, self._equation, self._rhs, self._t_start = Path(path), equation, rhs, t_start
        self._run = hashlib.sha256(repr((u0.shape, u0.dtype.str, t_start, settings)).encode())
        self._run.update(np.ascontiguousarray(u0).data)

    def write(self, progress: Progress) -> None:
        import xarray as xr

        from gsbp.storage.netcdf import write_dataset

        states = np.array([*progress.states, progress.u])
        scalars = {name: getattr(progress, name) for name in ("t", "steps", "step_limit", "largest_step")}
        attributes = {**scalars, "complex": int(np.iscomplexobj(states)), "fingerprint": self._fingerprint(progress)}
        values = states.reshape(len(states), -1).view(float)
        write_dataset(self._path, xr.Dataset({"states": (("time", "value"), values)}, attrs=attributes), "checkpoint")

    def read(self, start: Progress) -> Progress:
        """The stored progress if it belongs to this run, and otherwise `start`."""
        if not self._path.exists():
            return start
        from gsbp.storage.netcdf import read_dataset

        dataset = read_dataset(self._path, "checkpoint")
        stored = dataset.attrs
        values = np.ascontiguousarray(dataset["states"].values).view(complex if stored["complex"] else float)
        if values.shape[1] == start.u.size and values.dtype == start.u.dtype:
            *states, u = values.reshape(-1, *start.u.shape)
            progress = Progress(
                float(stored["t"]),
                u,
                int(stored["steps"]),
                float(stored["step_limit"]),
                float(stored["largest_step"]),
                states,
            )
            if stored["fingerprint"] == self._fingerprint(progress):
                return progress
        warnings.warn(f"{self._path} is from a run with other parameters. Starting from the beginning.", stacklevel=3)
        return start

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)

    def _fingerprint(self, progress: Progress) -> str:
        """The run's settings, and what its right-hand side does at times that it has passed."""
        digest = self._run.copy()
        # Irregular times, so that no periodic data vanish at all of them.
        fractions = np.arange(1, _BOUNDARY_PROBES + 1) * (np.sqrt(5) - 1) / 2 % 1
        times = self._t_start + (progress.t - self._t_start) * fractions
        for t in times[:_PROBES]:
            digest.update(np.ascontiguousarray(self._rhs(t, progress.u.copy())).data)
        if isinstance(self._equation, Compiled):
            for t in times[: 2 * progress.steps]:
                for values in self._equation.boundary_values(t):
                    digest.update(np.ascontiguousarray(values).data)
        return digest.hexdigest()
