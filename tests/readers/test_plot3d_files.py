from itertools import groupby

import numpy as np
import pytest
from readers.models import grid, plot3d_text, read_text

import gsbp


def blocks_of(dim, count):
    shapes = [(4, 3, 2)[:dim], (2, 3, 5)[:dim]][:count]
    return [grid(lambda u, v, *w, k=k: (u + 3 * k + v**2 / 8, v, *w), *shape) for k, shape in enumerate(shapes)]


def assert_holds(mesh, blocks):
    assert len(mesh) == len(blocks)
    for found, block in zip(mesh.geometry.base.blocks, blocks, strict=True):
        np.testing.assert_array_equal(np.moveaxis(found, 0, -1), block)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("counted", [True, False])
@pytest.mark.parametrize("iblank", [None, 1])
@pytest.mark.parametrize("between_sizes", ["\n", " "])
def test_every_variant_is_recognised(tmp_path, dim, count, counted, iblank, between_sizes):
    blocks = blocks_of(dim, count)
    text = plot3d_text(blocks, counted=counted, iblank=iblank, between_sizes=between_sizes)
    assert_holds(read_text(tmp_path, "grid.xyz", text), blocks)


@pytest.mark.parametrize("separator", [" ", "\n", ", "])
def test_line_breaks_are_not_needed(tmp_path, separator):
    blocks = blocks_of(3, 2)
    assert_holds(read_text(tmp_path, "grid.p3d", separator.join(plot3d_text(blocks).split())), blocks)


def test_whole_numbers_as_coordinates_are_not_taken_for_sizes(tmp_path):
    blocks = [grid(lambda u, v: (2 * u + 1, 2 * v + 1), 3, 3)]
    assert_holds(read_text(tmp_path, "grid.x", plot3d_text(blocks, counted=False, style=".0f")), blocks)


def test_fortran_exponents_and_repeats(tmp_path):
    blocks = [grid(lambda u, v: (u, v + 1e-120), 3, 3)]
    words = [
        f"{value:.16E}".replace("E-120", "-120").replace("E-121", "-121").replace("E", "D")
        for value in blocks[0].T.flat
    ]
    runs = [(word, len(list(same))) for word, same in groupby(words)]
    text = "1\n2*3\n" + ", ".join(word if count == 1 else f"{count}*{word}" for word, count in runs)
    assert "3*5.0000000000000000D-01" in text
    assert_holds(read_text(tmp_path, "grid.xyz", text), blocks)


@pytest.mark.parametrize("thin", [0, 1, 2])
def test_a_3d_file_one_point_thick_is_2d(tmp_path, thin):
    blocks = blocks_of(2, 2)
    thick = [np.expand_dims(np.insert(block, thin, 7.0, axis=-1), thin) for block in blocks]
    assert_holds(read_text(tmp_path, "grid.xyz", plot3d_text(thick)), blocks)


def test_blanked_points_are_refused_and_other_marks_are_not(tmp_path):
    blocks = blocks_of(2, 2)
    assert_holds(read_text(tmp_path, "grid.xyz", plot3d_text(blocks, iblank=-2)), blocks)
    with pytest.raises(gsbp.GsbpError, match="Block 1 has points blanked out"):
        read_text(tmp_path, "grid.xyz", plot3d_text(blocks, iblank=0))


def test_repeats_cannot_claim_more_memory_than_there_is(tmp_path):
    with pytest.raises(gsbp.GsbpError, match="GB of memory"):
        read_text(tmp_path, "grid.xyz", "1000000 1000000\n2000000000000*0.5\n")
