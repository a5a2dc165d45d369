"""A study's problem in words, for the report."""

from textwrap import shorten
from typing import NamedTuple

import pandas as pd

from gsbp.studies.study import Spec, operator_label

_PARAMETERS = ["velocity", "direction", "speed", "density", "gamma", "viscosity", "prandtl", "gas_constant"]
_PARAMETERS += ["gravity", "bottom", "kappa", "interior_dissipation"]
_INTERFACES = {True: ", with upwind interfaces", False: ", with central interfaces", "roe": ", with Roe's dissipation"}
_LONGEST = 400


class Line(NamedTuple):
    text: str
    code: bool = False


def description(problem: Spec, table: pd.DataFrame) -> dict[str, Line]:
    """By heading. `table` has a row a case."""
    if "function" in problem:
        error = "the length of the error in its gradient, at each node"
        return {"Function": Line(problem["function"], code=True), "Error": Line(error)}
    end = f", to t = {problem['end_time']:.6g}" if "end_time" in problem else ", steady"
    scheme = _INTERFACES.get(problem.get("upwind", ""), "") + " and shock capturing" * ("shocks" in problem)
    parameters = {key: problem[key] for key in _PARAMETERS if key in problem} | problem.get("parameters", {})
    exact = f"Riemann problem: {_listed(problem['riemann'])}" if "riemann" in problem else ", ".join(problem["exact"])
    lines = {
        "Equation": Line(problem["name"] + scheme + end),
        "Parameters": Line(_listed(parameters), code=True),
        "Boundaries": Line(_conditions(problem.get("boundaries", {})), code=True),
        "Exact solution": Line(exact, code="riemann" not in problem),
        "Source term": _source(problem, table),
        "Time step": Line(_steps(problem)),
        "Adaptation": Line(_adaptation(problem["adapt"], table) if "adapt" in problem else ""),
    }
    return {heading: line for heading, line in lines.items() if line.text}


def _source(problem: Spec, table: pd.DataFrame) -> Line:
    if "source" in problem:
        return Line(shorten(", ".join(problem["source"]), _LONGEST), code=True)
    if table["sourced"].any():
        return Line("derived from the equation's own methods, since the exact solution needs one")
    return Line("none: the exact solution solves the equation without one")


def _steps(problem: Spec) -> str:
    if "end_time" not in problem:
        return ""
    if "tolerance" in problem:
        return f"chosen for a tolerance of {problem['tolerance']:g}"
    method = "SSP RK(10, 4)" if "shocks" in problem else "RK4"
    if "step_fraction" not in problem:
        return f"{method}, following the wave speeds"
    return f"{method}, at {problem['step_fraction']:g} of the stable step"


def _adaptation(adapt: Spec, table: pd.DataFrame) -> str:
    degrees = ", and degrees {} to {}".format(*adapt["degrees"]) if "degrees" in adapt else ""
    ends = "; ".join(
        f"{operator_label(*operator)}: {', '.join(f'{nodes:d}' for nodes in rows['nodes'])}"
        for operator, rows in table.groupby(["family", "degree"], sort=False)
    )
    return (
        f"at most {adapt['levels']} halving(s) below each level{degrees}. The nodes at the end, by level, are {ends}."
    )


def _conditions(boundaries: Spec) -> str:
    texts = {name: own if isinstance(own, str) else f"{own[0]} ({_listed(own[1])})" for name, own in boundaries.items()}
    return "; ".join(f"{name}: {shorten(text, _LONGEST)}" for name, text in texts.items())


def _listed(values: Spec) -> str:
    return ", ".join(f"{key} = {_text(value)}" for key, value in values.items())


def _text(value: object) -> str:
    if isinstance(value, dict):
        return value["formula"]
    if isinstance(value, list):
        return _text(value[0]) if len(value) == 1 else f"[{', '.join(map(_text, value))}]"
    return f"{value:g}" if isinstance(value, float) else str(value)
