"""What a run leaves as it goes: its states at the chosen times, in memory or in a series, and its checkpoint."""

import os
import time
from pathlib import Path

from gsbp.arrays import Array
from gsbp.assembly.gathering import row_count
from gsbp.errors import GsbpError
from gsbp.stepping.checkpoint import Checkpoint, Progress
from gsbp.stepping.problem import Problem

FilePath = str | os.PathLike[str]

# A frame brings a checkpoint too, as long as those take under this share of the time.
_CHECKPOINTS_SHARE = 0.1


def require_writable(output: FilePath, checkpoint: FilePath | None, problem: Problem, u: Array) -> None:
    from gsbp.views.series import stored_frames

    stored_frames(output)
    if problem.sbp is None or not problem.team.any(u.size) or u.size % (problem.sbp.size or 1):
        raise GsbpError(
            "output needs the mesh, and a function rhs(t, u) has none. Pass an equation, or an object with a method "
            "rhs(t, u) and an attribute sbp whose nodes the state lies on."
        )
    if checkpoint is not None and Path(checkpoint).resolve() == Path(output).resolve():
        raise GsbpError(f"output and checkpoint are both {output}. Leave checkpoint out, or give it another name.")


class Records:
    def __init__(
        self, output: FilePath | None, problem: Problem, state: Progress, checkpoint: Checkpoint | None, seconds: float
    ) -> None:
        self._checkpoint, self._seconds, self._series = checkpoint, seconds, None
        if output is not None:
            import gsbp.storage.netcdf  # noqa: F401  The first checkpoint's cost must not hold this import.
            from gsbp.views.series import open_series

            assert problem.sbp
            count = row_count(problem.sbp.data.layout, state.u.size)
            names = (
                problem.system.variables if problem.system else [f"u_{n}" if count > 1 else "u" for n in range(count)]
            )
            self._series = open_series(output, names, keep=state.passed, changing=bool(state.grids), comm=problem.team)
        self._team, self._written, self._cost = problem.team, time.monotonic(), 0.0

    def is_due(self, seconds: float | None = None) -> bool:
        """Whether it is time for a checkpoint."""
        waited = time.monotonic() - self._written
        return self._checkpoint is not None and self._team.any(
            waited >= (self._seconds if seconds is None else seconds)
        )

    def save(self, state: Progress) -> None:
        assert self._checkpoint
        start = time.monotonic()
        self._checkpoint.write(state)
        self._written = time.monotonic()
        self._cost = self._written - start

    def keep(self, problem: Problem, state: Progress, is_last: bool) -> None:
        """The run has come to one of its times."""
        state.passed += 1
        if self._series is not None:
            assert problem.sbp
            self._series.append(state.t, problem.sbp, state.u.reshape(-1))
            if state.steps and not is_last and self.is_due(self._cost / _CHECKPOINTS_SHARE):
                self.save(state)
        elif not is_last:
            state.states.append(state.u.copy())
            state.grids += state.grids[-1:]
