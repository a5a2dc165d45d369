"""The `function` or the `equation` of a study, with the derivatives or the source terms that it implies."""

from gsbp.mesh.mesh import Mesh
from gsbp.studies.calculus import derivative, expression, formula
from gsbp.studies.config.conform import schema
from gsbp.studies.config.document import Place
from gsbp.studies.config.equation_keys import EquationKeys
from gsbp.studies.equations.kind import Kind, kind_of
from gsbp.studies.formulas import AXES, parse
from gsbp.studies.study import Spec

# Of `solve`'s own step. It passes the target `time_error` on the paper's studies.
STEP_FRACTION = 0.4

COMMON_KEYS = ("name", "exact", "end_time", "tolerance")
_OWN = "file.py:Class"
_WITH_ROE = ("euler", "navier_stokes")


def problem_spec(section: Spec, mesh: Mesh, place: Place) -> Spec:
    """All that a run needs besides its operator."""
    if ("function" in section) == ("equation" in section):
        raise place.error("A study needs either a function to differentiate or an equation to solve. Give one.")
    if "equation" in section:
        problem = _equation(section["equation"], mesh, place / "equation")
        _check_operators(section, problem, place)
        return dict(sorted(problem.items()))
    axes = AXES[: mesh.dim]
    with (place / "function").blamed():
        u = expression(parse(section["function"], axes))
        return {"function": section["function"], "gradient": [formula([derivative(u, k)], axes) for k in axes]}


def _equation(section: Spec, mesh: Mesh, place: Place) -> Spec:
    kind, axes = kind_of(section), AXES[: mesh.dim]
    _check_keys(section, kind, place)
    # An option that is off is as good as left out, and reruns nothing.
    spec = {key: value for key, value in section.items() if value or key not in ("shocks", "interior_dissipation")}
    if "upwind" in kind.keys:
        spec = {"upwind": True} | spec | _steps(spec, place)
    spec |= kind.settings(EquationKeys(section, axes, place), mesh)
    unknowns = kind.unknowns(spec, axes)
    if len(spec["exact"]) != len(unknowns):
        wanted = f"the list [{', '.join(unknowns)}]" if len(unknowns) > 1 else "one formula"
        raise (place / "exact").error(f"The exact solution must be {wanted}, not {len(spec['exact'])} formula(s).")
    return spec | kind.derived(EquationKeys(spec, axes, place), mesh)


def _check_keys(section: Spec, kind: Kind, place: Place) -> None:
    name = section["name"]
    for key in section:
        if key not in (*COMMON_KEYS, *kind.keys):
            names = [*schema()["$defs"]["equation_name"]["enum"], _OWN]
            owners = ", ".join(other for other in names if key in kind_of({"name": other}).keys)
            raise (place / key).error(f"{key} belongs to {owners}. The equation {name} takes {', '.join(kind.keys)}.")
    if "exact" in section and "riemann" in section:
        raise (place / "riemann").error("riemann gives the exact solution. Keep either it or exact.")
    if "exact" not in section and "riemann" not in section:
        raise place.error(f"'exact' is a required property. Add it{', or riemann' * ('riemann' in kind.keys)}.")
    if "end_time" not in section and name != "diffusion":
        raise place.error("'end_time' is a required property. Add it.")
    if "end_time" not in section and "tolerance" in section:
        raise (place / "tolerance").error("A steady study takes no time steps. Add an end_time, or leave this out.")
    if section.get("upwind") == "roe" and name not in _WITH_ROE and ":" not in name:
        raise (place / "upwind").error(f"roe belongs to {' and '.join(_WITH_ROE)}. Write true or false.")


def _steps(spec: Spec, place: Place) -> Spec:
    """A study takes equal steps, unless `solve` must choose them as it goes."""
    for key in ("tolerance", "adapt"):
        if key in spec and "step_fraction" in spec:
            raise (place / "step_fraction").error(f"With {key}, the steps are not equal. Leave step_fraction out.")
    if "shocks" in spec and "tolerance" in spec:
        raise (place / "tolerance").error("With shocks, the steps follow the wave speeds. Leave tolerance out.")
    if "adapt" in spec:
        degrees = spec["adapt"].get("degrees")
        return {"adapt": spec["adapt"] | ({"degrees": [min(degrees), max(degrees)]} if degrees else {})}
    return {} if {"tolerance", "shocks", "step_fraction"} & set(spec) else {"step_fraction": STEP_FRACTION}


def _check_operators(section: Spec, problem: Spec, place: Place) -> None:
    """What the jobs would refuse, each on its own."""
    if section.get("coupling") == "rescaled" and problem["name"] in (*_WITH_ROE, "shallow_water"):
        raise (place / "coupling").error(f"{problem['name']} needs the mortar coupling. Leave this key out.")
    blocks = ["order" in own for entry in section["operators"] for own in entry.get("directions", [entry])]
    for key in ("shocks", "adapt"):
        if key in problem and any(blocks):
            raise (place / "equation" / key).error(f"{key} needs gauss, lobatto or radau, not finite differences.")
    if "interior_dissipation" in problem and not any(blocks):
        raise (place / "equation" / "interior_dissipation").error(
            "It acts within finite-difference blocks, and this study has none. Leave it out."
        )
