import subprocess
import sys

import pytest
from projects import ROOT
from snakemake.cli import parse_args, parse_config

import gsbp
from gsbp.cli import main
from gsbp.studies import examples
from gsbp.studies.config.load import load_config
from gsbp.studies.launching import config_path, shipped_configs, snakemake_arguments


def parsed(*arguments):
    """What Snakemake itself makes of the arguments of `gsbp run`."""
    return parse_args(snakemake_arguments(arguments))[1]


@pytest.mark.parametrize("name", ["mine.yaml", "a: b #c {d}.YML", 'é "x" \\.yaml'])
def test_a_config_is_found_anywhere_among_the_arguments_and_its_name_stays_text(tmp_path, name):
    path = str(tmp_path / name)
    for arguments in ([path, "efficiency", "--cores", "3"], ["--cores", "3", "efficiency", path]):
        options = parsed(*arguments)
        found = config_path(parse_config(options.config)["file"])
        assert (found, options.targets, options.cores) == (path, ["efficiency"], 3)


def test_snakemakes_own_options_keep_their_files_and_their_cores():
    options = parsed("--configfile", "mine.yaml", "-j", "1")
    assert (list(map(str, options.configfile)), options.config, options.cores, options.jobs) == (
        ["mine.yaml"],
        None,
        None,
        1,
    )


def test_slurm_takes_the_shipped_profile_and_options_override_it():
    options = parsed("--slurm", "--jobs", "5")
    assert (options.executor, options.retries, options.jobs) == ("slurm", 2, 5)


@pytest.mark.parametrize("second", [["b.yaml"], ["--configfile", "b.yaml"]])
def test_two_configs_are_refused(second):
    with pytest.raises(gsbp.GsbpError, match="one config"):
        snakemake_arguments(["a.yaml", *second])


def test_init_writes_a_valid_config_and_never_overwrites(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init"]) == 0
    assert "gsbp run study.yaml" in capsys.readouterr().out
    assert list(load_config("study.yaml").studies) == ["travelling_wave"]
    assert main(["init", "study", "--example", "paper"]) == 1
    assert "study.yaml exists" in capsys.readouterr().err
    assert (tmp_path / "study.yaml").read_bytes() == shipped_configs()["starter"].read_bytes()


@pytest.mark.parametrize("arguments", [["--version"], ["--help"], ["run", "--help"]])
def test_help_loads_no_library(arguments):
    command = [sys.executable, "-X", "importtime", "-c", f"from gsbp.cli import main; main({arguments})"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "gsbp" in done.stdout
    assert "numpy" not in done.stderr and "snakemake" not in done.stderr


def test_a_config_needs_no_suffix_but_a_target_stays_a_target(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "new folder/mine"]) == main(["init", "efficiency"]) == 0
    (tmp_path / "notes.txt").touch()
    for word, name in (("new folder/mine", "new folder/mine.yaml"), ("notes.txt", "notes.txt")):
        assert config_path(parse_config(parsed(word, "-n").config)["file"]) == str(tmp_path / name)
    assert (parsed("efficiency").config, parsed("efficiency").targets) == (None, ["efficiency"])
    with pytest.raises(gsbp.GsbpError, match="is a folder"):
        parsed("new folder")


def test_init_writes_every_script_with_the_files_that_it_needs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for script in (ROOT / "examples").glob("*.py"):
        assert main(["init", f"{script.stem}/mine", "--example", script.name]) == 0
        assert (tmp_path / script.stem / "mine.py").read_bytes() == script.read_bytes()
    assert main(["init", "--example", "poisson"]) == 0
    assert capsys.readouterr().out.endswith("run: python poisson.py\n")

    monkeypatch.setattr(examples, "PIPELINE", tmp_path)
    (tmp_path / "examples/meshes").mkdir(parents=True)
    for name, text in {
        "burgers.py": "read('meshes/a.msh'); save('a.png')",
        "meshes/a.msh": "mesh",
        "a.png": "",
    }.items():
        (tmp_path / "examples" / name).write_text(text)
    assert main(["init", "--example", "burgers.py"]) == main(["init", "--example", "burgers"]) == 0
    assert sorted(path.name for path in tmp_path.glob("*.*")) == ["burgers.py", "poisson.py", "study.yaml"]
    assert (tmp_path / "meshes/a.msh").read_text() == "mesh"
