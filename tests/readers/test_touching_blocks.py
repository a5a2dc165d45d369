"""Blocks that touch are coupled, or the user is told: they never get a silent wall."""

import numpy as np
import pytest
from readers.models import face_counts, generate, grid, plot3d_text, quarter_ring, read_text, rectangle, saved, vtk_text

import gsbp

pytestmark = pytest.mark.filterwarnings("error")


def free_faces(mesh):
    """How many faces' worth of boundary the mesh has."""
    return pytest.approx(mesh.topology.boundary.fraction.sum(), abs=1e-9)


def turned(blocks, angle=0.4, shift=0, scale=1):
    rotation = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return [scale * (block @ rotation + shift) for block in blocks]


def polar(radius, turns, *z):
    return radius * np.cos(2 * np.pi * turns), radius * np.sin(2 * np.pi * turns), *z


@pytest.mark.parametrize(("order", "inner", "outer"), [(1, 4, 4), (2, 4, 8), (2, 3, 5), (3, 2, 9)])
def test_rings_meshed_separately(gmsh, tmp_path, order, inner, outer):
    quarter_ring(gmsh, 1, 2, (2, inner))
    quarter_ring(gmsh, 2, 3, (2, outer))
    generate(gmsh, 2, order)
    mesh = gsbp.read_mesh(saved(gmsh, tmp_path / "rings.msh", SaveAll=1, MshFileVersion=2.2))
    assert free_faces(mesh) == 8 + inner + outer
    assert gsbp.discretize(mesh, gsbp.gauss(3)).verify().passed


def test_two_polygons_on_one_arc_are_not_left_in_silence(tmp_path):
    def rings(inner, outer):
        blocks = [grid(lambda u, v, r=r: polar(r + u, v / 4), 2, n + 1) for r, n in ((1, inner), (2, outer))]
        return read_text(tmp_path, "rings.vtk", vtk_text(blocks))

    with pytest.warns(UserWarning, match="nearly touch"):
        rings(4, 8)
    with pytest.raises(gsbp.GsbpError, match=r"touches or overlaps.*curved cells"):
        rings(8, 4)


@pytest.mark.parametrize(
    ("style", "shift", "scale"),
    [(".17g", 0, 1e-6), (".17g", 1e4, 1e6), (".6g", 0, 1e-3), (".6g", 30, 1), (".5f", 0, 1), (".9g", 30, 1)],
)
def test_rounded_or_far_off_points_still_touch(tmp_path, style, shift, scale):
    blocks = turned([grid(lambda u, v: (u, v), 3, 101), grid(lambda u, v: (1 + u, v), 3, 151)], 0.4, shift, scale)
    blocks = [block.astype("f4") for block in blocks] if style == ".9g" else blocks
    assert free_faces(read_text(tmp_path, "a.vtk", vtk_text(blocks, style))) == 258


def test_binary_fractions_far_from_the_origin_are_not_taken_for_float32(tmp_path):
    blocks = [grid(lambda u, v, k=k: (1e4 + (k + u) / 8, 1e4 + v / 8 + k / 128), 2, 2) for k in (0, 1)]
    assert free_faces(read_text(tmp_path, "a.vtk", vtk_text(blocks))) == 6 + 2 / 16


def test_a_plain_block_does_not_hide_that_the_others_are_float32(tmp_path):
    blocks = turned([grid(lambda u, v: (u, v), 3, 21), grid(lambda u, v: (1 + u, v), 3, 31)], shift=1000)
    blocks = [grid(lambda u, v: (u, v), 3, 3), *(block.astype("f4").astype(float) for block in blocks)]
    assert free_faces(read_text(tmp_path, "grid.xyz", plot3d_text(blocks))) == 10


def test_a_block_whose_spacing_jumps_does_not_touch_itself(tmp_path, random):
    def line():
        steps = np.repeat(random.choice([1, 200], 3) * random.uniform(0.5, 2, 3), random.integers(1, 9, 3))
        return np.r_[0, np.cumsum(steps)] / steps.sum()

    for _ in range(25):
        block = np.stack(np.meshgrid(line(), line(), indexing="ij"), axis=-1)
        assert len(read_text(tmp_path, "grid.xyz", plot3d_text(turned([block]))).topology.a) == 0


def test_a_typed_slit_is_not_taken_for_rounding(tmp_path):
    blocks = [grid(lambda u, v: (u, v), 17, 17), grid(lambda u, v: (1.0001 + u, v), 17, 17)]
    with pytest.warns(UserWarning, match="nearly touch"):
        assert free_faces(read_text(tmp_path, "a.vtk", vtk_text(blocks, ".4f"))) == 128


@pytest.mark.parametrize("cells", [(2, 2), (6, 4), (4, 3), (1, 7)])
@pytest.mark.parametrize(
    "plan", [lambda u, v: (u + 3 * v, v), lambda u, v: (2 * u - 0.6 * u * v, 1.4 * v - 0.6 * u * v)]
)
def test_sheared_and_tapered_hexahedra(tmp_path, plan, cells):
    m, n = cells
    blocks = [
        grid(lambda u, v, w: (*plan(u, v), w), 3, 3, 2),
        grid(lambda w, v, u: (*plan(u, 1 - v), 1 + w), 2, n + 1, m + 1),
    ]
    mesh = read_text(tmp_path, "a.vtk", vtk_text(blocks))
    assert free_faces(mesh) == 12 + m * n + 2 * (m + n)
    sbp = gsbp.discretize(mesh, gsbp.gauss(3))
    np.testing.assert_allclose(sbp.D[2] @ sbp.x.sum(axis=0), 1, rtol=1e-9)


@pytest.mark.parametrize("angle", [0.1, np.pi / 4])
def test_crossing_grid_lines_are_refused_by_name(tmp_path, angle):
    top = grid(lambda u, v, w: (u - 0.5, v - 0.5, 1 + w), 3, 3, 2)
    top[..., :2] = turned([top[..., :2]], angle, scale=0.5)[0]
    with pytest.raises(gsbp.GsbpError, match=r"element \d.*element \d.*grid lines"):
        read_text(tmp_path, "a.vtk", vtk_text([grid(lambda u, v, w: (u - 0.5, v - 0.5, w), 3, 3, 2), top]))


@pytest.mark.parametrize("write", [vtk_text, plot3d_text])
@pytest.mark.parametrize(("corner", "width"), [(0.7, 1), (0.97, 1), (0.3, 0.3), (0, 1)])
def test_overlapping_blocks_are_refused(tmp_path, write, corner, width):
    blocks = [grid(lambda u, v: (u, v), 5, 5), grid(lambda u, v: (corner + width * u, corner % 0.9 + width * v), 5, 5)]
    with pytest.raises(gsbp.GsbpError, match="overlap"):
        read_text(tmp_path, "a.txt", write(blocks))


@pytest.mark.parametrize("both", [True, False])
def test_named_faces_that_touch_are_a_plate_until_joined(gmsh, tmp_path, both):
    (left, left_sides), (right, right_sides) = (rectangle(gmsh, (k, k + 1), (0, 1), (1, 2 + k)) for k in (0, 1))
    generate(gmsh, 2)
    gmsh.model.addPhysicalGroup(2, [left, right])
    for name, side in [("front", left_sides[1]), ("back", right_sides[3])][: 1 + both]:
        gmsh.model.addPhysicalGroup(1, [side], name=name)
    mesh = gsbp.read_mesh(saved(gmsh, tmp_path / "plate.msh"))
    assert face_counts(mesh) == ({"front": 2, "back": 3, "boundary": 9} if both else {"front": 2, "boundary": 12})
    if both:
        assert face_counts(mesh.periodic("front", "back")) == {"boundary": 9}


def test_an_embedded_plate_is_a_wall_on_request(gmsh, tmp_path):
    occ = gmsh.model.occ
    domain, plate = occ.addRectangle(0, 0, 0, 3, 2), occ.addLine(occ.addPoint(1, 1, 0), occ.addPoint(2, 1, 0))
    occ.synchronize()
    gmsh.model.mesh.embed(1, [plate], 2, domain)
    gmsh.model.addPhysicalGroup(2, [domain])
    gmsh.model.addPhysicalGroup(1, [plate], name="plate")
    gmsh.option.setNumber("Mesh.SubdivisionAlgorithm", 1)
    gmsh.option.setNumber("Mesh.MeshSizeMin", 1)
    gmsh.model.mesh.generate(2)
    path = saved(gmsh, tmp_path / "plate.msh")
    with pytest.warns(UserWarning, match=r"walls=\['plate'\]"):
        assert gsbp.read_mesh(path).boundary_names == ("boundary",)
    assert gsbp.read_mesh(path, walls=[]).boundary_names == ("boundary",)
    sbp = gsbp.discretize(gsbp.read_mesh(path, walls=["plate"]), gsbp.gauss(3))
    np.testing.assert_allclose([sbp.boundary[name].P.sum() for name in ("plate", "boundary")], [2, 10], rtol=1e-13)


def c_grid(u, v):
    """Round an airfoil with a sharp trailing edge. Half of the side v = 0 is the wake, folded on itself."""
    s = 4 * u - 2
    z = (s + 1j * (v + (1 - v) * np.clip(1 - s**2, 0, 1) / 4)) ** 2
    return z.real, z.imag


def stretched(v, strength):
    return np.expm1(strength * v) / np.expm1(strength)


def uneven(v):
    return np.interp(v, [0, 0.5, 1], [0, 0.02, 1])


GRIDS = {
    "O": ([grid(lambda u, v: polar(1 + stretched(v, 6), u + 0.1), 41, 21)], 2),
    "C": (turned([grid(c_grid, 41, 9)]), 3.5),
    "O in O": ([grid(lambda u, v: polar(1 + v, u), 41, 9), grid(lambda u, v: polar(2 + v, u + 0.1), 57, 9)], 2),
    "T": (
        turned(
            [grid(lambda u, v: (u, 2 * v), 9, 17), *(grid(lambda u, v, k=k: (2 - u, k + v), 9, 9 + k) for k in (0, 1))]
        ),
        7,
    ),
    "stretched beside even": (
        turned([grid(lambda u, v: (u, stretched(v, 3)), 9, 21), grid(lambda u, v: (1 + u, v), 9, 15)]),
        6,
    ),
    "jump in spacing": ([grid(lambda u, v, k=k: (k + u, uneven(v)), 9, 21) for k in (0, 1)], 6),
    "O in O, 3D": (
        [grid(lambda u, v, w: polar(1 + v, u, w), 17, 3, 3), grid(lambda w, u, v: polar(2 + v, u, w), 4, 21, 3)],
        6,
    ),
}


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("style", [".16e", ".7e"])
def test_plot3d_blocks_find_their_neighbours_and_themselves(tmp_path, name, style):
    blocks, sides = GRIDS[name]
    mesh = read_text(tmp_path, "grid.xyz", plot3d_text(blocks, style=style))
    assert free_faces(mesh) == sides
    sbp = gsbp.discretize(mesh, gsbp.grid_operators(mesh, 2))
    assert sbp.verify().passed


def test_an_o_grid_that_laps_itself_is_refused(tmp_path):
    with pytest.raises(gsbp.GsbpError, match="overlap"):
        read_text(tmp_path, "grid.xyz", plot3d_text([grid(lambda u, v: polar(1 + v, 41 / 40 * u), 42, 9)]))
