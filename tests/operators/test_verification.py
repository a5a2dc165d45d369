"""Each check passes on a sound operator and fails on a corrupted one."""

from dataclasses import replace

import numpy as np
import pytest
from sample_meshes import bend

import gsbp
from gsbp.mesh.mesh import Mesh
from gsbp.operators.discretization import Discretization


@pytest.fixture
def sbp():
    return gsbp.discretize(gsbp.weave(6).mapped(bend), gsbp.gauss(3))


def failures(sbp):
    result = sbp.verify()
    failed = {name for name in result.required if not getattr(result, name) <= result.tolerance}
    assert result.passed == (not failed)
    assert ("FAILED" in str(result)) == bool(failed)
    return failed


def test_sound_operator_passes(sbp):
    assert failures(sbp) == set()


def test_one_wrong_weight_fails_summation_by_parts(sbp):
    sbp.P = sbp.P * (1 + 1e-6 * (np.arange(sbp.size) == 500))
    assert "sbp" in failures(sbp)


def test_a_projection_that_is_not_the_adjoint_fails_ipp(sbp):
    visits = next(visits for visits in sbp._tiling().inner if visits.matrices.size)
    visits.matrices[0] *= 1 + 1e-6
    assert {"ipp", "sbp"} <= failures(sbp)


def test_overlaps_that_do_not_tile_a_face_fail_ipp(sbp):
    topology = sbp.mesh.topology
    stop = topology.a.stop.copy()
    stop[np.argmin(stop)] += 1e-6
    mesh = Mesh(sbp.mesh.geometry, replace(topology, a=replace(topology.a, stop=stop)))
    assert failures(gsbp.discretize(mesh, gsbp.gauss(3))) == {"ipp"}


@pytest.mark.parametrize("name", ["M", "inner_normals", "outer_normals"])
@pytest.mark.parametrize("factor", [1 + 1e-6, np.nan])
def test_one_wrong_metric_term_fails_free_stream_and_conservation(sbp, name, factor):
    values = getattr(sbp.data, name).copy()
    values.flat[np.abs(values).argmax()] *= factor
    assert {"free_stream", "conservation"} <= failures(Discretization(replace(sbp.data, **{name: values})))


def test_rescaled_coupling_must_keep_the_free_stream_on_affine_meshes_only():
    straight, curved = (
        gsbp.discretize(m, gsbp.gauss(3), "rescaled").verify() for m in (gsbp.weave(8), gsbp.weave(8).mapped(bend))
    )
    assert straight.passed and "free_stream" in straight.required
    assert curved.passed and curved.required == ("sbp", "ipp")
    assert curved.max_D1 > 1e-3
