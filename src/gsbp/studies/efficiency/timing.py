"""Time each family at its own largest adequate step."""

import time
from collections.abc import Callable
from functools import cache
from math import ceil, inf

import pandas as pd

import gsbp
from gsbp.arrays import Array
from gsbp.operators.discretization import Discretization
from gsbp.stepping.step_size import SURELY_STABLE
from gsbp.studies.csv_files import write_csv
from gsbp.studies.stages.meshes import build_mesh
from gsbp.studies.stages.operators import discretized
from gsbp.studies.stages.problems import at_nodes, equation_of, error_norms, pointwise_error
from gsbp.studies.stages.runs import study_stable_step
from gsbp.studies.study import Case, Spec

# The largest step that RK4 surely takes, over `solve`'s own, which is 2 / radius.
STABILITY_LIMIT = SURELY_STABLE / 2
# A step is adequate if halving it would gain less than this factor in the error.
ADEQUATE = 1.1
# A family's levels end after a run this long, or this close to round-off.
LONGEST_SECONDS = 0.4
SMALLEST_ERROR = 1e-9

_RUNGS_PER_HALVING = 8
_MOST_HALVINGS = 8
_REPEATS = 5


def measure(study: str, mesh: Spec, coupling: str, problem: Spec, cases: list[Spec], path: str) -> None:
    """One row a case. The families of a level take turns on the clock, so that they meet the same machine."""
    rows, finished = [], set()
    for level in sorted({case["level"] for case in cases}):
        current = [Case(**case) for case in cases if case["level"] == level and case["family"] not in finished]
        trials = [_Trial(discretized(build_mesh(mesh, c.mesh_level), c.operator, coupling), problem) for c in current]
        steps = [fewest_adequate_steps(trial.errors, trial.stable_steps) for trial in trials]
        rounds = [[trial.seconds(n) for trial, n in zip(trials, steps, strict=True)] for _ in range(_REPEATS)]
        for case, trial, n, seconds in zip(current, trials, steps, map(min, zip(*rounds, strict=True)), strict=True):
            counts = {"nodes": case.nodes, "steps": n, "stable_steps": ceil(trial.stable_steps)}
            rows.append({"study": study, **case.row, **counts, **trial.errors(n), "seconds": seconds})
            print(rows[-1])
            if seconds > LONGEST_SECONDS or rows[-1]["max_error"] < SMALLEST_ERROR:
                finished.add(case.family)
    write_csv(path, pd.DataFrame(rows))


def fewest_adequate_steps(errors: Callable[[int], dict[str, float]], stable_steps: float) -> int:
    """The fewest steps, at least `stable_steps` and to within 9 %, whose errors twice as many would hardly lower."""

    def steps(rung: int) -> int:
        return ceil(stable_steps * 2 ** (rung / _RUNGS_PER_HALVING))

    def adequate(rung: int, halved: int) -> bool:
        own, finer = errors(steps(rung)), errors(steps(halved))
        return all(own[norm] <= ADEQUATE * finer[norm] < inf for norm in own)

    rungs = range(0, _MOST_HALVINGS * _RUNGS_PER_HALVING, _RUNGS_PER_HALVING)
    good = next((rung for rung in rungs if adequate(rung, rung + _RUNGS_PER_HALVING)), rungs[-1])
    bad, reference = max(good - _RUNGS_PER_HALVING, -1), good + _RUNGS_PER_HALVING
    while good - bad > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if adequate(middle, reference) else (good, middle)
    return steps(good)


class _Trial:
    """One operator on the problem. Set-up and compilation are outside the clock."""

    def __init__(self, sbp: Discretization, problem: Spec) -> None:
        self.sbp, self.end, self.equation = sbp, problem["end_time"], equation_of(problem, sbp)
        self.start, self.exact = at_nodes(problem["exact"], sbp).ravel(), at_nodes(problem["exact"], sbp, self.end)
        self.stable_steps = max(1.0, self.end / (STABILITY_LIMIT * study_stable_step(self.equation, problem, sbp)))
        self.errors = cache(self._errors)

    def seconds(self, steps: int) -> float:
        before = time.process_time()
        self._solve(steps)
        return time.process_time() - before

    def _errors(self, steps: int) -> dict[str, float]:
        try:
            return error_norms(pointwise_error(self._solve(steps), self.exact), self.sbp)
        except gsbp.BlowUpError:
            return {"max_error": inf, "l2_error": inf}

    def _solve(self, steps: int) -> Array:
        return gsbp.solve(self.equation, self.start, self.end, self.end / steps, progress=False).u
