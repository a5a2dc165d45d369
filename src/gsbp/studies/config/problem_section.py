"""The `function` or the `equation` of a study, with the derivatives or the source terms that it implies."""

from gsbp.mesh.mesh import Mesh
from gsbp.studies.calculus import derivative, expression, formula
from gsbp.studies.config.conform import schema
from gsbp.studies.config.document import Place
from gsbp.studies.config.equation_keys import EquationKeys
from gsbp.studies.equations.kind import kind_of
from gsbp.studies.formulas import AXES, parse
from gsbp.studies.study import Spec

# Of `solve`'s own step. It passes the target `time_error` on the paper's studies.
STEP_FRACTION = 0.4

_COMMON_KEYS = ("name", "exact", "end_time", "upwind", "step_fraction")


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
    kind, axes = kind_of(section), AXES[: mesh.dim]
    for key in section:
        if key not in (*_COMMON_KEYS, *kind.keys):
            names = schema()["$defs"]["equation_name"]["enum"]
            owners = " and ".join(name for name in names if key in kind_of({"name": name}).keys)
            own = ", ".join(kind.keys)
            raise (place / key).error(f"{key} belongs to {owners}. The equation {section['name']} takes {own}.")
    common = {key: section[key] for key in _COMMON_KEYS if key in section}
    spec = {"upwind": True, "step_fraction": STEP_FRACTION, **common}
    spec |= kind.settings(EquationKeys(section, axes, place), mesh)
    unknowns = kind.unknowns(axes)
    if len(spec["exact"]) != len(unknowns):
        wanted = f"the list [{', '.join(unknowns)}]" if len(unknowns) > 1 else "one formula"
        raise (place / "exact").error(f"The exact solution must be {wanted}, not {len(spec['exact'])} formula(s).")
    given = EquationKeys(spec, axes, place)
    exact = given.fields("exact", timed=True)
    terms = kind.terms(given, exact)
    with (place / "exact").blamed():
        sums = ([derivative(u, "t"), *others] for u, others in zip(exact, terms, strict=True))
        return spec | {"source": [formula(parts, (*axes, "t")) for parts in sums]}
