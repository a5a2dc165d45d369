"""`coarsened` undoes `refined`, and two meshes of one ancestor know how they lie in each other."""

from dataclasses import fields

import numpy as np
import pytest
from sample_grids import c_grid
from sample_meshes import assert_close, bend, random_boxes, scrambled

import gsbp
from gsbp.mesh.grids import from_grids
from gsbp.mesh.mesh import Mesh, common_cells
from gsbp.mesh.shapes import Grids
from gsbp.mesh.topology import Sides
from gsbp.storage.stored import load_mesh, save_mesh

MESHES = {
    "line": lambda _: gsbp.box((3,), periodic=True).mapped(np.exp),
    "alone": lambda _: gsbp.box((1, 1), periodic=True),
    "weave": lambda _: gsbp.weave(2, periodic=(True, False)).mapped(bend),
    "staggered": lambda random: gsbp.from_boxes(*random_boxes(random, 2, 7), periodic=(False, True)),
    "staggered 3D": lambda random: gsbp.from_boxes(*random_boxes(random, 3, 4)).mapped(bend),
    "quarter covered": lambda _: gsbp.from_boxes([[0, 0, 0], [0, 0, 2]], [[2, 2, 2], [1, 1, 3]]),
    "turned cells": lambda random: scrambled(gsbp.from_boxes(*random_boxes(random, 3, 3)), random),
    "C-grid": lambda _: from_grids([c_grid(4, 8, 9, first=1e-2)]),
}


def stirred(mesh, random, steps=4):
    for _ in range(steps):
        mesh = mesh.refined(random.random(len(mesh)) < 1 / mesh.dim**1.5 - 0.1)
        mesh = mesh.coarsened(random.random(len(mesh)) < 0.8)
    for _ in range(2):
        mesh = mesh.refined(np.arange(len(mesh)) == random.integers(len(mesh)))
    return mesh


def unrefined(mesh):
    while len(coarser := mesh.coarsened()) < len(mesh):
        mesh = coarser
    return mesh


def assert_same_topology(actual, expected):
    for name in ("a", "b", "boundary"):
        for item in fields(Sides):
            np.testing.assert_array_equal(*(getattr(getattr(m.topology, name), item.name) for m in (actual, expected)))
    np.testing.assert_equal(*((m.topology.periodic, m.topology.names) for m in (actual, expected)))


def derivative(mesh):
    operator = gsbp.grid_operators(mesh, 2) if isinstance(mesh.geometry.base, Grids) else gsbp.gauss(2)
    return gsbp.discretize(mesh, operator).D[0].tosparse()


@pytest.mark.parametrize("name", MESHES)
def test_any_history_leads_back_to_the_same_bits(random, name):
    mesh = MESHES[name](random)
    changed = stirred(mesh.refined(), random)
    assert changed.lineage.level.max() > 1
    back = unrefined(changed)
    assert_same_topology(back, mesh)
    assert (derivative(back) != derivative(mesh)).nnz == 0


@pytest.mark.parametrize("name", [name for name in MESHES if name != "C-grid"])
def test_a_coarsened_mesh_is_the_one_that_refining_alone_gives(random, name):
    mesh = MESHES[name](random)
    changed = stirred(mesh.refined(), random, steps=3)
    for _ in range(changed.lineage.level.max()):
        cells = common_cells(mesh, changed)
        mesh = mesh.refined(np.isin(np.arange(len(mesh)), cells.element[0, cells.width[0] < 1]))
    assert (len(changed.topology.a), len(changed.topology.boundary)) == (
        len(mesh.topology.a),
        len(mesh.topology.boundary),
    )
    assert abs(derivative(changed) - derivative(mesh)).max() < 1e-11 * abs(derivative(mesh)).max()


def test_only_whole_families_are_joined():
    mesh = gsbp.box((2, 1)).refined()
    assert len(mesh.coarsened(lambda x, y: x < 0.5)) == 5
    assert len(mesh.refined(np.arange(8) == 3).coarsened()) == 4 + 1
    assert len(gsbp.box((2, 2)).coarsened()) == 4
    with pytest.raises(gsbp.GsbpError, match="True or False"):
        mesh.coarsened([0, 1])


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_join_made_after_refining_is_restored_whole(random, dim):
    first = gsbp.from_boxes(*random_boxes(random, dim, 4))
    back, expected = (unrefined(m.periodic("xmin", "xmax")) for m in (stirred(first, random, 2), first))
    assert len(back.topology.a) == len(expected.topology.a) and back.boundary_names == expected.boundary_names
    assert abs(derivative(back) - derivative(expected)).max() < 1e-9


@pytest.mark.parametrize("name", ["line", "weave", "staggered", "turned cells", "C-grid"])
def test_a_stored_mesh_coarsens(tmp_path, random, name):
    mesh = MESHES[name](random)
    save_mesh(tmp_path / "a.nc", stirred(mesh.refined(), random, 2))
    save_mesh(tmp_path / "b.nc", stirred(load_mesh(tmp_path / "a.nc").coarsened(), random, 1))
    for path in ("a.nc", "b.nc"):
        back = unrefined(load_mesh(tmp_path / path).mapped(lambda *x: [2 * own for own in x]))
        assert_same_topology(back, mesh)
        assert_close(2 * derivative(back).toarray(), derivative(mesh).toarray(), units=1e4)


def test_refined_cells_without_a_lineage_coarsen(random):
    """Files of format 1 may hold none."""
    mesh = MESHES["turned cells"](random)
    changed = stirred(mesh.refined(), random, 2)
    assert abs(derivative(unrefined(Mesh(changed.geometry, changed.topology))) - derivative(mesh)).max() < 1e-11


@pytest.mark.parametrize("name", ["line", "weave", "staggered 3D"])
def test_common_cells_tile_both_meshes_at_the_same_points(random, name):
    first = MESHES[name](random)
    meshes = [stirred(first.refined(), random, 1) for _ in range(2)]
    cells, within = common_cells(*meshes), random.random(first.dim)
    points = []
    for mesh, element, lower, width in zip(meshes, cells.element, cells.lower, cells.width, strict=True):
        assert (np.bincount(element, width**mesh.dim, len(mesh)) == 1).all()
        points.append(mesh.geometry.points_at(element, lower + width[:, None] * within))
    assert_close(*points)
    assert (cells.width.max(axis=0) == 1).all() and (cells.width.min(axis=1) < 1).all()


def test_common_cells_of_a_very_deep_mesh():
    first = deep = gsbp.box((1, 1, 1))
    for _ in range(25):
        deep = deep.refined(np.arange(len(deep)) == np.linalg.norm(deep.centers - 0.3, axis=0).argmin())
    cells = common_cells(deep.coarsened(), deep)
    assert cells.element[1].tolist() == list(range(len(deep))) and (cells.width[0] < 1).sum() == 8
    assert common_cells(first, deep).width.min() == 2.0**-25


@pytest.mark.parametrize("other", [gsbp.box((4, 4)), gsbp.box((4,)), gsbp.box((4, 1)), gsbp.box((2, 2)).mapped(bend)])
def test_unrelated_meshes_are_refused(other):
    with pytest.raises(gsbp.GsbpError, match="no common ancestor"):
        common_cells(gsbp.box((2, 2)).refined(), other)
