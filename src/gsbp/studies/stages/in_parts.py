"""The stages of a case that several processes share. Its operator is never stored: each job assembles its parts."""

from gsbp.storage.stored import load_mesh
from gsbp.studies.stages.operators import discretized, store_verification
from gsbp.studies.stages.runs import integrate_on
from gsbp.studies.study import Spec
from gsbp.team import Team


def verify(team: Team, mesh: str, operator: Spec, coupling: str, verification: str) -> None:
    sbp = discretized(load_mesh(mesh), operator, coupling, team)
    store_verification(sbp, {"operator": operator, "coupling": coupling}, verification)


def integrate(team: Team, mesh: str, operator: Spec, coupling: str, problem: Spec, step_divisor: int, run: str) -> None:
    integrate_on(discretized(load_mesh(mesh), operator, coupling, team), problem, run, step_divisor)
