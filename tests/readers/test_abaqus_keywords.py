"""Each case adds cards to the squares 1, 2, 3 (the bottom row) and 4, 5, 6, whose nodes are numbered row by row."""

import numpy as np
import pytest
from readers.models import face_counts, read_text

import gsbp
from gsbp.readers import included_files

pytestmark = pytest.mark.filterwarnings("error")

NODES = "".join(f"{4 * j + i + 1}, {i}., {j}.\n" for j in range(3) for i in range(4))
CELLS = "".join(f"{k}, {a}, {a + 1}, {a + 5}, {a + 4}\n" for k, a in enumerate([1, 2, 3, 5, 6, 7], 1))
GRID = f"*NODE\n{NODES}*ELEMENT, TYPE=CPS4, ELSET=All\n{CELLS}"
FLOOR = "*SURFACE, NAME=it\nrow, S1\n"
TWO = "*SURFACE, NAME=a\n1, S1\n2, S1\n*SURFACE, NAME=b\n2, S1\n3, S1\n"


def faces_of(mesh, name):
    """The middles of a boundary's faces."""
    sides = mesh.topology.boundary[mesh.topology.names[name]]
    return sorted(map(tuple, sides.points(mesh.geometry, [np.array([0.5])]).reshape(2, -1).T.round(9).tolist()))


BOTTOM = [(0.5, 0), (1.5, 0), (2.5, 0)]
RIM = sorted([*BOTTOM, (0.5, 2), (1.5, 2), (2.5, 2), (0, 0.5), (0, 1.5), (3, 0.5), (3, 1.5)])
NAMING = {
    "short parameters": ("*ELSET, EL=row, GEN\n1, 3, 1\n" + FLOOR, BOTTOM),
    "short keywords": ("*ELS, ELSET=row\n1, 2, 3\n*Surf, na=it, ty=el\nrow, s1\n", BOTTOM),
    "blanks": ("* EL SET , EL SET = r o w\n1, 2, 3\n" + FLOOR, BOTTOM),
    "a continued line": ("*ELSET,\n** why\n ELSET=row,\n GENERATE\n1, 3\n" + FLOOR, BOTTOM),
    "a comma before the data": ("*ELSET, ELSET=row,\n1, 2, 3\n" + FLOOR, BOTTOM),
    "sets from further down": (FLOOR + "*ELSET, ELSET=row\nx, 3\n*ELSET, ELSET=x\ny\n*ELSET, ELSET=y\n1, 2\n", BOTTOM),
    "a set of nodes": ("*NSET, NSET=it, GEN\n1, 4\n", BOTTOM),
    "the nodes of elements": (
        "*ELEMENT, TYPE=T2D2\n9, 1, 2\n*ELSET, ELSET=e, INT\n9\n*NSET, NSET=it, ELSET=e\n",
        BOTTOM[:1],
    ),
    "a surface of nodes": ("*SURFACE, NAME=it, TYPE=NOD\n1, 1.\n2\n3\n4\n", BOTTOM),
    "free faces": ("*SURFACE, NAME=it\n1\n2,\n", [(0, 0.5), *BOTTOM[:2]]),
    "free edges": ("*SURFACE, NAME=it\nAll, EDGE\n", RIM),
    "the whole model": ("*SURFACE, NAME=it\n ,\n", RIM),
    "line elements": ("*ELEMENT, TYPE=R2D2\n9, 1, 2\n*SURFACE, NAME=it\n9, SNEG\n", BOTTOM[:1]),
    "a beam with a node to orient it": ("*ELEMENT, TYPE=B31, ELSET=it\n9, 1, 2, 12\n", BOTTOM[:1]),
    "the old keyword": ("*SURFACE DEFINITION, NAME=it\n1, S1\n", BOTTOM[:1]),
    "union": ("*SURFACE, NAME=it, COMBINE=UNION\na\nb\n" + TWO, BOTTOM),
    "intersection": (TWO + "*SURFACE, NAME=it, COMBINE=INT\na, b\n", BOTTOM[1:2]),
    "difference": (TWO + "*SURFACE, NAME=it, COMB=DIFFERENCE\na, b\n", BOTTOM[:1]),
    "crop": (TWO + "*SURFACE, NAME=it, CROP\nb\n2.5, -1., -1., 9., 1., 1.\n", BOTTOM[2:]),
    "an analysis": (
        "*NSET, NSET=it\n1, 2\n*STEP\n*CONTACT\n*NODE PRINT, NSET=x\n*EL FILE\n*END STEP\n*END\n",
        BOTTOM[:1],
    ),
}


@pytest.mark.parametrize("case", NAMING)
def test_every_way_to_name_faces(tmp_path, case):
    cards, middles = NAMING[case]
    assert faces_of(read_text(tmp_path, "a.inp", GRID + cards), "it") == middles


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ("*SURFACE, NAME=it\n1, S1\nrow, S1\n", r"line 21: \*SURFACE uses 'row', which is not defined"),
        ("*SURFACE, NAME=it\n1, S1\n77, S1\n", "uses '77'"),
        ("*NSET, NSET=it\nrow\n", "uses 'row'"),
        ("*NSET, NSET=it, INSTANCE=Gone\n1, 2\n", "uses 'Gone'"),
        ("*NSET, NSET=it, RANGE\n1, 2\n", "parameter RANGE"),
        ("*SURFACE, NAME=it, TYPE=SEGMENTS\nSTART, 0., 0.\nLINE, 3., 0.\n", "'it' has no face"),
        ("*SURFACE, NAME=it, TYPE=CUTTING SURFACE\n1., 0., 0., 1., 0., 0.\nAll\n", "'it' has no face"),
        ("*SURFACE, NAME=it\nAll, SPOS\n", "'it' has no face"),
        ("*SURFACE, NAME=it\nAll, INTERIOR\n", "faces between cells are named 'it'"),
        ("*EQUATION\n2\n1, 1, 1., 4, 1, -1.\n", r"\*EQUATION couples nodes"),
        ("*MPC\nTIE, 1, 4\n", r"\*MPC couples nodes"),
        ("*IMPERF\n1, 0.1\n", "moves nodes"),
        (TWO + "*TIE, NAME=t\na, gone\n", "nothing is tied"),
        (TWO + "*TIE, NAME=t\na, b\n", "do not lie on each other"),
        (TWO + "*TIE, NAME=t, CYCLIC SYMMETRY\na, b\n", "rotation"),
    ],
)
def test_what_is_not_honoured_draws_a_warning(tmp_path, cards, message):
    with pytest.warns(UserWarning, match=message):
        assert len(read_text(tmp_path, "a.inp", GRID + cards)) == 6


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ("*EL, ELSET=x\n1\n", "may mean ELEMENT or ELSET"),
        ("*NFIL\n", "NFILL computes"),
        ("*NODE, SYS=S\n20, 1, 0, 0\n", "SYSTEM=S"),
        ("*ELEMENT, TYPE=GK3D8, OFF=10\n9, 1, 2, 6, 5\n", "OFFSET"),
        ("*SURFACE, NAME=it\n1, S5\n", "S1 to S4"),
    ],
)
def test_what_would_give_another_mesh_is_refused(tmp_path, cards, message):
    with pytest.raises(gsbp.GsbpError, match=message):
        read_text(tmp_path, "a.inp", GRID + cards)


@pytest.mark.parametrize(
    ("head", "center"),
    [
        ("*NODE, SYS=C", (0.75, 0.75)),
        ("*SYSTEM\n5., 1.\n*NODE, SYSTEM=CYL", (5.75, 1.75)),
        ("*SYSTEM\n5., 1., 0., 5., 3., 7.\n*NODE", (5 - 45, 1 + 1.5)),
        ("*SYSTEM\n0., 0., 0., 2., 0., 0.\n1., -1., 0.\n*NODE", (1.5, -45)),
        ("*SYSTEM\n5., 1.\n*SYSTEM\n*NODE", (1.5, 45)),
    ],
)
def test_coordinate_systems(tmp_path, head, center):
    text = f"{head}\n1, 1, 0\n2, 2, 0\n3, 2, 90\n4, 1, 90\n*ELEMENT, TYPE=CPS4\n1, 1, 2, 3, 4\n"
    np.testing.assert_allclose(read_text(tmp_path, "a.inp", text).centers[:, 0], center)


def assembly(cards, shift="3., 0."):
    """Two instances side by side. Each has its surfaces West and East."""
    part = f"*Part, name=P\n{GRID}*Surface, name=West\n1, S4\n4, S4\n*Surface, name=East\n3, S2\n6, S2\n*End Part\n"
    instances = f"*Inst, name=Left, part=P\n*End Inst\n*Instance, name=Right, part=P\n{shift}\n*EndInstance\n"
    return f"{part}*Assembly, name=Whole\n{instances}*End Assembly\n{cards}"


def test_each_instance_keeps_its_own_surfaces(tmp_path):
    mesh = read_text(tmp_path, "a.inp", assembly(""))
    own = {f"{instance}.{side}": 2 for instance in ("Left", "Right") for side in ("West", "East")}
    assert face_counts(mesh) == {"West": 4, "East": 4, "boundary": 12, **own}
    assert faces_of(mesh, "Right.West") == [(3, 0.5), (3, 1.5)]


@pytest.mark.parametrize("keyword", ["*Tie, name=t, adjust=yes", "*Contact Pair, interaction=i, TIED"])
def test_tied_surfaces_are_coupled(tmp_path, keyword):
    text = assembly(f"{keyword}\nRight.West, Whole.Left.East\n")
    counts = {"West": 2, "Left.West": 2, "East": 2, "Right.East": 2, "boundary": 12}
    assert face_counts(read_text(tmp_path, "a.inp", text)) == counts
    assert face_counts(read_text(tmp_path, "a.inp", text, walls=["Left.East"]))["Right.West"] == 2


def test_what_a_tie_leaves_over_keeps_its_name(tmp_path):
    text = assembly("*Surface, name=Foot\nRight.1, S4\n*Tie, name=t\nFoot, Left.East\n", shift="3., 0.5")
    sbp = gsbp.discretize(read_text(tmp_path, "a.inp", text), gsbp.gauss(1))
    assert "Foot" not in sbp.boundary
    assert sbp.boundary["Left.East"].P.sum() == pytest.approx(1)


def test_includes_are_found_beside_the_file_that_names_them(tmp_path):
    (tmp_path / "mesh").mkdir()
    (tmp_path / "mesh/row.txt").write_text("1, 2, 3")
    (tmp_path / "mesh/grid.inp").write_text(GRID + "*ELSET, ELSET=row,\n INP=row.txt\n")
    assert faces_of(read_text(tmp_path, "a.inp", "*INCL, INP=mesh\\grid.inp\n" + FLOOR), "it") == BOTTOM
    assert included_files(tmp_path / "a.inp") == [tmp_path / "mesh/grid.inp", tmp_path / "mesh/row.txt"]
    assert included_files(tmp_path / "gone.inp") == []
