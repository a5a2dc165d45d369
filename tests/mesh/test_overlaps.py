"""Overlaps from generators, refinement, periodicity and geometric matching."""

import copy
import pickle
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sample_meshes import bend, random_boxes, scrambled

import gsbp
from gsbp.mesh.matching.search import touching_pairs
from gsbp.mesh.topology import Sides
from gsbp.mesh.unstructured import from_cells

SEEDS, DIMS = st.integers(0, 2**32), st.sampled_from([2, 3])


def pairs(mesh):
    return sorted(map(sorted, zip(mesh.topology.a.element.tolist(), mesh.topology.b.element.tolist(), strict=True)))


def assert_watertight(mesh, tolerance=1e-12):
    """Both sides of each overlap are the same points, and with the boundary they cover every face once."""
    topology, grid = mesh.topology, [np.array([0, 0.3, 1])] * (mesh.dim - 1)
    gap = topology.a.points(mesh.geometry, grid) - topology.b.points(mesh.geometry, grid)
    gap = gap.reshape(mesh.dim, len(topology.a), -1)
    assert np.abs(gap - gap[..., :1] * topology.periodic[:, None]).max() < tolerance
    sides = Sides.joined([topology.a, topology.b, topology.boundary])
    np.testing.assert_allclose(np.bincount(sides.face_number, sides.fraction), 1, atol=1e-13)


@given(SEEDS, DIMS)
def test_tree_search_equals_comparing_all_boxes(seed, dim):
    random = np.random.default_rng(seed)
    a, b = random.random((2, 50, dim))
    found = touching_pairs(a, a + 0.2, b[:37], b[:37] + 0.1)
    expected = np.nonzero(((a[:, None] <= b[:37] + 0.1) & (a[:, None] + 0.2 >= b[:37])).all(axis=2))
    assert sorted(zip(*found, strict=True)) == sorted(zip(*expected, strict=True))
    # Boxes that touch nothing make the search take the tree, which must give the same pairs in the same order.
    many = np.concatenate([a, np.full((10_000, dim), 5.0)])
    np.testing.assert_array_equal(touching_pairs(many, many + 0.2, b[:37], b[:37] + 0.1), found)


@given(SEEDS, DIMS)
def test_overlaps_of_a_tiling_equal_comparing_all_boxes(seed, dim):
    lower, upper = random_boxes(np.random.default_rng(seed), dim, 25)
    shared = {
        (i, j): np.minimum(upper[i], upper[j]) - np.maximum(lower[i], lower[j]) for i, j in combinations(range(25), 2)
    }
    mesh = gsbp.from_boxes(lower, upper)
    assert pairs(mesh) == [
        list(pair) for pair, extent in shared.items() if extent.min() == 0 and (extent > 0).sum() == dim - 1
    ]
    assert_watertight(mesh)


@given(SEEDS, DIMS, st.booleans())
def test_refinement_finds_what_the_geometry_does(seed, dim, periodic):
    random = np.random.default_rng(seed)
    mesh = gsbp.from_boxes(*random_boxes(random, dim, 5), periodic=periodic)
    for _ in range(3):
        mesh = mesh.refined(random.random(len(mesh)) < 0.25)
    assert pairs(mesh) == pairs(gsbp.from_boxes(mesh.geometry.lower, mesh.geometry.upper, periodic=periodic))
    assert_watertight(mesh.mapped(bend))


@given(SEEDS, DIMS, st.booleans())
def test_cells_in_any_orientation_are_matched(seed, dim, share_corners):
    random = np.random.default_rng(seed)
    boxes = gsbp.from_boxes(*random_boxes(random, dim, 7)).refined(np.arange(7) == 0)
    curved = boxes.mapped(lambda *x: [x[k] + 0.08 * x[k - 1] ** 2 + 0.2 * x[k - 1] for k in range(dim)])
    # An overlap that is thinner than the mismatch allowed between curved faces counts as none.
    if min(boxes.topology.a.fraction.min(), boxes.topology.b.fraction.min()) > 0.03:
        mesh = scrambled(curved, random, share_corners=share_corners)
        assert pairs(mesh) == pairs(boxes)
        assert_watertight(mesh, 1e-6)


def test_all_eight_orientations_of_two_faces_occur(random):
    b = scrambled(gsbp.box((4, 4, 4)), random, degree=1).topology.b
    assert len({(axes[0] > axes[1], *start) for axes, start in zip(b.axes, b.start, strict=True)}) == 8


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e6, 0), (1, 1e4), ((1e-4, 1, 1), 0), ((1, 1e-4, 1), 10)])
def test_connectivity_does_not_depend_on_scale_or_place(random, dim, scale, shift):
    lower, upper = random_boxes(random, dim, 12)
    scale = np.broadcast_to(scale, 3)[:dim]
    moved = gsbp.from_boxes(lower * scale + shift, upper * scale + shift)
    assert pairs(moved) == pairs(gsbp.from_boxes(lower, upper))
    assert pairs(scrambled(moved, random, degree=1)) == pairs(moved)
    assert pairs(moved.periodic("xmin", "xmax")) == pairs(gsbp.from_boxes(lower, upper).periodic("xmin", "xmax"))
    assert gsbp.discretize(moved, gsbp.gauss(3)).verify().passed


def test_weave_is_the_papers_mesh():
    mesh = gsbp.weave(8)
    size = mesh.geometry.upper - mesh.geometry.lower
    assert len(mesh) == 128
    assert size[:4].tolist() == [[0.25, 0.125]] * 2 + [[0.125, 0.25]] * 2
    fractions = np.minimum(mesh.topology.a.fraction, mesh.topology.b.fraction)
    assert ((fractions == 1).sum(), (fractions == 0.5).sum()) == (64, 2 * 2 * 7 * 8)


def test_a_face_may_be_partly_boundary():
    mesh = gsbp.from_boxes([[0, 0], [1, 0.25]], [[1, 1], [2, 2]])
    assert_watertight(mesh)
    assert gsbp.discretize(mesh, gsbp.gauss(3)).boundary["boundary"].P.sum() == pytest.approx(0.25 + 1 + 1 + 1)


def test_refinement_goes_to_any_depth_without_balance():
    mesh = gsbp.box((2, 1)).mapped(bend)
    for _ in range(20):
        mesh = mesh.refined(np.arange(len(mesh)) == np.argmin(np.hypot(*(mesh.geometry.upper - [0, 1]).T)))
    assert mesh.topology.b.fraction.min() == 2.0**-20
    assert_watertight(mesh)
    assert gsbp.discretize(mesh, gsbp.gauss(3)).verify().passed


@pytest.mark.parametrize("shape", [(1, 1), (2, 1), (1, 2, 1)])
def test_periodic_across_one_or_two_elements(shape):
    mesh = gsbp.box(shape, periodic=True)
    assert mesh.boundary_names == ()
    assert len(mesh.topology.a) == len(mesh) * len(shape)
    assert_watertight(mesh)


def test_curved_boundaries_with_different_faces_are_joined():
    mesh = gsbp.box((2, 3)).refined(lambda x, y: x < 0).mapped(bend).periodic("xmin", "xmax")
    assert mesh.boundary_names == ("ymin", "ymax")
    assert_watertight(mesh)


def test_a_narrow_gap_is_never_a_silent_wall(random):
    with pytest.warns(UserWarning, match="nearly touch"):
        scrambled(gsbp.from_boxes([[0, 0], [1.01, 0]], [[1, 1], [2, 1]]), random)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gsbp.from_boxes([[0, 0], [0.5, 0.5]], [[1, 1], [2, 2]]), "Boxes 0 and 1 overlap"),
        (lambda: gsbp.from_boxes([[0, 0]], [[1, 0]]), "Box 0 has no volume"),
        (lambda: gsbp.from_boxes([[0, np.nan]], [[1, 1]]), "finite"),
        (lambda: gsbp.from_boxes([0, 0], [1, 1]), "shape"),
        (lambda: gsbp.box(4), r"such as \(4, 4\)"),
        (lambda: gsbp.box((4, 0)), "at least 1"),
        (lambda: gsbp.box((10**6, 10**6)), "GB of memory"),
        (lambda: gsbp.box((2, 2), bounds=[(1, 0), (0, 1)]), "low < high"),
        (lambda: gsbp.box((2, 2), periodic=(True,)), "2 components"),
        (lambda: gsbp.box((2, 2)).mapped(lambda x, y: (x**2, y)), "folded"),
        (lambda: gsbp.box((3, 3)).mapped(lambda x, y: (x + np.sin(3 * x), y)), "folded"),
        (lambda: gsbp.box((2, 2)).mapped(lambda x, y: x), "2 components"),
        (lambda: gsbp.box((2, 2), periodic=True).mapped(lambda x, y: (x, y * (2 + x))), "periodic too"),
        (lambda: gsbp.box((2, 2)).refined([0, 1]), "True or False"),
        (lambda: gsbp.box((2, 2)).periodic("xmin", "right"), "'xmin', 'xmax', 'ymin', 'ymax'"),
        (lambda: gsbp.box((2, 2)).periodic("xmin", "ymax"), "translation"),
        (lambda: gsbp.box((2, 2)).periodic("xmin", "xmin"), "share faces"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(gsbp.GsbpError, match=message):
        make()


def test_a_mesh_mapped_by_a_lambda_can_be_pickled_and_copied():
    mesh = gsbp.box((2, 2)).mapped(lambda x, y: (x + y * y / 4, y))
    for twin in (pickle.loads(pickle.dumps(mesh)), copy.deepcopy(mesh)):
        np.testing.assert_array_equal(twin.refined().centers, mesh.refined().centers)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("thickness", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("dim", [2, 3])
def test_the_two_sides_of_a_thin_sheared_cell_do_not_touch(dim, thickness):
    corners = np.moveaxis(np.indices([2] * dim), 0, -1).astype(float)
    corners[..., 0] += 0.3 * corners[..., 1]
    corners[..., 1] *= thickness
    mesh = from_cells(corners[None], np.arange(2**dim).reshape(1, *[2] * dim), {})
    assert len(mesh.topology.a) == 0 and len(mesh.topology.boundary) == 2 * dim
