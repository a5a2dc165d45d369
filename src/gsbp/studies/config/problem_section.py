"""The `function` or the `equation` of a study, with the derivatives or the source terms that it implies."""

from typing import Any

from gsbp.mesh.mesh import Mesh
from gsbp.studies.calculus import derivative, expression, formula
from gsbp.studies.config.document import Place
from gsbp.studies.formulas import AXES, nearest, parse
from gsbp.studies.study import Spec

# Of `solve`'s own step. It passes the target `time_error` on the paper's studies.
STEP_FRACTION = 0.4

_OWN_KEYS = {"velocity": "advection", "direction": "burgers", "speed": "acoustics", "boundaries": "acoustics"}


def problem_spec(section: Spec, mesh: Mesh, place: Place) -> Spec:
    """All that a run needs besides its operator."""
    if ("function" in section) == ("equation" in section):
        raise place.error("A study needs either a function to differentiate or an equation to solve. Give one.")
    if "equation" in section:
        return dict(sorted(_equation(section["equation"], mesh, place / "equation").items()))
    axes = AXES[: mesh.dim]
    with (place / "function").blamed():
        u = expression(parse(section["function"], axes))
        return {"function": section["function"], "gradient": [formula([derivative(u, k)], axes) for k in axes]}


def _equation(section: Spec, mesh: Mesh, place: Place) -> Spec:
    name, axes = section["name"], AXES[: mesh.dim]
    for key, owner in _OWN_KEYS.items():
        if key in section and owner != name:
            own = " and ".join(other for other in _OWN_KEYS if _OWN_KEYS[other] == name)
            raise (place / key).error(f"{key} belongs to {owner}. The equation {name} takes {own}.")
    spec = {"upwind": True, "step_fraction": STEP_FRACTION, **section}
    if name == "acoustics":
        spec.setdefault("speed", 1.0)
        spec["boundaries"] = _boundaries(section.get("boundaries"), mesh, place / "boundaries")
    elif name == "burgers":
        spec.setdefault("direction", [1.0] * mesh.dim)
    for key in {"advection": ["velocity"], "burgers": ["direction"], "acoustics": []}[name]:
        if len(spec.get(key, ())) != mesh.dim:
            raise (place / key).error(f"The {key} needs {mesh.dim} components on this mesh, one for each axis.")
    if len(spec["exact"]) != (1 + mesh.dim if name == "acoustics" else 1):
        wanted = f"the pressure and {mesh.dim} velocity components" if name == "acoustics" else "one formula"
        raise (place / "exact").error(f"The exact solution must be {wanted}, not {len(spec['exact'])} formula(s).")
    with (place / "velocity").blamed():
        velocity = [expression(parse(text, axes)) for text in spec.get("velocity", ())]
    with (place / "exact").blamed():
        exact = [expression(parse(text, (*axes, "t"))) for text in spec["exact"]]
        spec["source"] = [
            formula([derivative(u, "t"), *terms], (*axes, "t"))
            for u, terms in zip(exact, _spatial_terms(spec, exact, velocity, axes), strict=True)
        ]
    return spec


def _spatial_terms(spec: Spec, exact: list[Any], velocity: list[Any], axes: tuple[str, ...]) -> list[list[Any]]:
    """For each unknown, the terms that stand beside its time derivative."""
    u = exact[0]
    if spec["name"] == "acoustics":
        c = expression(spec["speed"])
        divergence = [c * derivative(v, k) for v, k in zip(exact[1:], axes, strict=True)]
        return [divergence, *([c * derivative(u, k)] for k in axes)]
    if spec["name"] == "burgers":
        velocity = [expression(component) * u for component in spec["direction"]]
    return [[a * derivative(u, k) for a, k in zip(velocity, axes, strict=True)]]


def _boundaries(conditions: dict[str, str] | None, mesh: Mesh, place: Place) -> dict[str, str]:
    names = mesh.boundary_names
    if conditions is None:
        return dict.fromkeys(names, "exact")
    for name in conditions:
        if name not in names:
            raise (place / name).error(f"The mesh has no boundary {name!r}. {nearest(name, names)}")
    if missing := [name for name in names if name not in conditions]:
        raise place.error(f"These boundaries have no condition: {', '.join(missing)}. Give one to each.")
    return {name: conditions[name] for name in names}
