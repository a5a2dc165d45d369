"""The `operators` and `levels` of a study, as the list of its cases."""

from collections.abc import Iterator
from math import prod

from gsbp.mesh.grids import grid_operators
from gsbp.mesh.mesh import Mesh
from gsbp.sbp1d.finite_difference import finite_difference
from gsbp.studies.config.document import Place
from gsbp.studies.study import FINITE_DIFFERENCE, Case, Spec, operator_label

MAX_CASES = 2000


def study_cases(section: Spec, coarsest: Mesh, place: Place) -> dict[str, Case]:
    """Every operator at every level, by name. `coarsest` is the mesh of level 1."""
    cases: dict[str, Case] = {}
    for index, entry in enumerate(section["operators"]):
        here = place / "operators" / index
        for directions in _operators(entry, coarsest, here):
            for level in sorted(set(section["levels"])):
                case = _case(directions, level, coarsest)
                if cases.setdefault(case.name, case) != case:
                    label = operator_label(case.family, case.degree)
                    raise here.error(f"{label} is listed with two numbers of points. Let the levels vary the points.")
                if "file" in section["mesh"] and case.mesh_level.bit_count() != 1:
                    raise (place / "levels").error(f"A mesh file is refined by halving: use 1, 2, 4, ..., not {level}.")
                if len(cases) > MAX_CASES:
                    raise here.error(f"A study takes at most {MAX_CASES} pairs of operator and level. Split it.")
    return cases


def _operators(entry: Spec, mesh: Mesh, place: Place) -> Iterator[list[Spec]]:
    """The operators that one entry stands for, each as one 1D operator a direction."""
    if "directions" in entry:
        if len(entry) > 1 or len(entry["directions"]) != mesh.dim:
            raise place.error(f"directions stands alone in its entry, and lists one operator for each of {mesh.dim}.")
        for index, direction in enumerate(entry["directions"]):
            _check_keys(direction, [direction["family"]], place / "directions" / index)
            if direction["family"] == FINITE_DIFFERENCE and "points" not in direction:
                raise (place / "directions" / index).error("Finite differences need their points here. Add them.")
        choices = [entry["directions"]]
    else:
        _check_keys(entry, entry.get("family", []), place)
        points = entry.get("points", [None])
        if len(points) not in (1, mesh.dim):
            raise (place / "points").error(f"Give one number of points, or one for each of {mesh.dim} directions.")
        points = points * (mesh.dim // len(points))
        choices = []
        for family in dict.fromkeys(entry["family"]):
            if family == FINITE_DIFFERENCE:
                orders = dict.fromkeys(entry["order"])
                choices += [[{"family": family, "order": order, "points": n} for n in points] for order in orders]
            else:
                choices += [[{"family": family, "degree": n}] * mesh.dim for n in dict.fromkeys(entry["degree"])]
    for directions in choices:
        with (place / "points").blamed():
            for stencil in (direction for direction in directions if "order" in direction):
                if stencil["points"] is None:
                    grid_operators(mesh, stencil["order"])
                else:
                    finite_difference(stencil["order"], stencil["points"])
        yield [dict(sorted(direction.items())) for direction in directions]


def _check_keys(entry: Spec, families: list[str], place: Place) -> None:
    if not families:
        raise place.error("An operator needs a family. Add one, such as `family: gauss`.")
    needed = {"order" if family == FINITE_DIFFERENCE else "degree" for family in families}
    if set(entry) - {"family"} - ({"points"} if "order" in needed else set()) != needed:
        raise place.error("gauss, lobatto and radau take a degree. finite_difference takes an order and points.")


def _case(directions: list[Spec], level: int, mesh: Mesh) -> Case:
    """Level `n` divides the spacing by `n`. Finite differences get more points, and others more elements."""
    kinds = [(direction["family"], direction.get("degree") or direction["order"]) for direction in directions]
    family = "-".join(f"{name.replace(FINITE_DIFFERENCE, 'fd')}{degree}" for name, degree in kinds)
    family, degree = kinds[0] if len(set(kinds)) == 1 else (family, min(degree for _, degree in kinds))
    if any("degree" in direction for direction in directions):
        elements = len(mesh) * level**mesh.dim
        nodes = elements * prod(direction.get("points") or direction["degree"] + 1 for direction in directions)
        return Case(family, degree, level, level, {"directions": directions}, elements, nodes)
    if directions[0]["points"] is None:
        blocks = grid_operators(mesh, degree)
        nodes = sum(prod((operator.size - 1) * level + 1 for operator in block) for block in blocks)
        return Case(family, degree, level, 1, {"order": degree, "level": level}, len(mesh), nodes)
    finer = [direction | {"points": (direction["points"] - 1) * level + 1} for direction in directions]
    return Case(
        family, degree, level, 1, {"directions": finer}, len(mesh), len(mesh) * prod(d["points"] for d in finer)
    )
