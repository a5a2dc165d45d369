"""Stages that follow each other tile by tile give the bits of stages that each cross the whole mesh."""

import pytest
from sample_meshes import bend

import gsbp
from gsbp.engine.plan import tiling
from gsbp.engine.plan.plan import Stage


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_order_of_tiles_changes_no_bit(random, monkeypatch, dim):
    monkeypatch.setitem(tiling._TILE_NODES, dim, 1)
    mesh = gsbp.box([(90,), (9, 7), (4, 3, 4)][dim - 1], periodic=True)
    mesh = mesh.refined(random.random(len(mesh)) < 0.2)
    sbp = gsbp.discretize(mesh.mapped(bend) if dim > 1 else mesh, gsbp.gauss(3))
    burgers, u = gsbp.Burgers(sbp).compiled(), random.standard_normal(sbp.size)
    assert sbp.runner.tiling.count > 10

    def passes(v):
        return [own for _ in range(5) for own in burgers.passes(v, v, None, Stage(1e-3, u, [(0.5, v)]))]

    together, apart = u.copy(), u.copy()
    burgers.plan.run(passes(together))
    for own in passes(apart):
        burgers.plan.run([own])
    assert together.tobytes() == apart.tobytes() != u.tobytes()
