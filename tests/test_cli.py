import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread
from readers import samples
from readers.models import grid, plot3d_text

import gsbp
from gsbp.cli import main


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    """Runs `gsbp check` on a file with the given text, and gives the status and both streams."""
    monkeypatch.chdir(tmp_path)

    def run(text, *options):
        (tmp_path / "mesh.txt").write_text(text, encoding="utf-8")
        return main(["check", "mesh.txt", *options]), *capsys.readouterr()

    return run


def test_check_describes_a_mesh(check):
    status, out, err = check(samples.GMSH_2.replace("60 2 1 0", "60 2 2 0"))
    assert (status, err) == (0, "")
    # The second cell's Jacobian is 1 + ξ, and the outermost Gauss nodes are at ξ = 0.0694 and 0.9306.
    for line in ("2 quadrilaterals, 32 nodes", "area 2.5\n", "entrée: 1 face, length 1\n", "0.554, near (1.5, 0.75)"):
        assert line in out
    assert "1 conforming, 0 hanging, 0 staggered" in out and out.count(" ok\n") == 4


def test_plot3d_blocks_get_finite_differences(check):
    blocks = [grid(lambda u, v: (u, v), 9, 9), grid(lambda u, v: (1 + u, v / 2), 8, 9)]
    blocks.append(grid(lambda u, v: (1 + u, 0.5 + v), 8, 10))
    status, out, _ = check(plot3d_text(blocks))
    assert status == 0
    for line in ("differences of order 4", "233 nodes", "1 conforming, 1 hanging, 1 staggered", "block3_imin: 1 face"):
        assert line in out
    assert "differences of order 2" in check(samples.PLOT3D)[1]
    assert "order 8 needs at least 16" in check(plot3d_text(blocks), "--degree", "4")[2]


def test_check_draws_a_picture_or_writes_a_vtu(check, tmp_path):
    text = samples.GMSH_2.replace("entrée", r"_$\x$")
    assert check(text, "--plot", "new/mesh.PNG")[0] == 0
    assert imread(tmp_path / "new/mesh.PNG").std() > 0.05
    assert "degree 2" in check(text, "--plot", "mesh.vtu", "--degree", "2")[1]
    assert len(gsbp.read_mesh(tmp_path / "mesh.vtu")) == 2


def test_a_named_inner_face_warns_unless_walls_decides(check):
    text = samples.GMSH_2.replace("1 1 10 40", "1 1 20 50")
    assert check(text)[2].startswith("gsbp: warning: mesh.txt: faces between cells are named 'entrée'")
    assert check(text, "--walls")[2] == ""
    assert "entrée: 2 faces" in check(text, "--walls", "entrée")[1]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (samples.GMSH_2[:150], [], "mesh.txt: Line"),
        (samples.GMSH_2, ["--degree", "0"], "--degree must be a whole number from 1"),
        (samples.GMSH_2, ["--plot", "mesh.doc"], "End its name in .png"),
        (samples.GMSH_2, ["--plot", "mesh.txt/a.png"], "Cannot write"),
        (samples.GMSH_2, ["--walls", "plate"], "no boundary named 'plate'"),
    ],
    ids=range(5),
)
def test_bad_input_gets_one_line_and_status_one(check, text, options, message):
    status, out, err = check(text, *options)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert err.startswith("gsbp: error: ") and message in err


def test_a_block_with_a_collapsed_edge_is_checked_with_gauss_elements(check):
    radius, angle = np.meshgrid(np.linspace(0, 1, 17), np.linspace(0, np.pi / 2, 17))
    text = "1\n17 17\n" + "\n".join(map(str, np.ravel([radius * np.cos(angle), radius * np.sin(angle)])))
    assert "add --gauss" in check(text)[2]
    status, out, _ = check(text, "--gauss")
    assert status == 0 and "16 quadrilaterals" in out
    assert float(out.partition("area")[2].split()[0]) == pytest.approx(np.pi / 4, rel=1e-4)


def test_a_failed_verification_gets_status_one(check, monkeypatch):
    from gsbp.operators.discretization import Discretization

    verify = Discretization.verify
    monkeypatch.setattr(Discretization, "verify", lambda sbp: replace(verify(sbp), free_stream=1.0))
    status, out, err = check(samples.GMSH_2)
    assert status == 1 and "FAILED" in out and "fails its verification" in err


def test_help_and_version_load_no_heavy_package():
    for option, answer in (("--help", "check"), ("--version", f"gsbp {gsbp.__version__}")):
        command = [sys.executable, "-X", "importtime", "-c", "from gsbp.cli import main; main()", option]
        result = subprocess.run(command, capture_output=True, text=True, check=True)
        assert answer in result.stdout and "numpy" not in result.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--bogus"], "unrecognized arguments: --bogus"),
        (["--cores", "0"], "at least 1"),
        (["-j0"], "at least 1"),
        (["--cores", "two"], "must be integer"),
    ],
)
def test_a_wrong_option_of_run_gets_one_line(tmp_path, monkeypatch, capsys, options, message):
    monkeypatch.chdir(tmp_path)
    assert main(["run", "--dry-run", *options]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
