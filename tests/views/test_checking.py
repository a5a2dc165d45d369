"""`gsbp check` on structured blocks."""

import numpy as np
from matplotlib.image import imread
from readers.models import plot3d_text
from sample_grids import c_grid, extruded

from gsbp.views.checking import check


def test_a_3d_mesh_is_drawn_as_a_slice(tmp_path, capsys):
    (tmp_path / "wing.xyz").write_text(plot3d_text([extruded(c_grid(4, 8, 9, first=1e-2), np.linspace(0, 1, 3))]))
    assert check(str(tmp_path / "wing.xyz"), None, str(tmp_path / "wing.png"), None)
    assert imread(tmp_path / "wing.png").std() > 0.05 and "hexahedr" in capsys.readouterr().out
