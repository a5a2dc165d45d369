"""Find the workflow, in a wheel or in a checkout, and start Snakemake on it."""

import os
import re
import shlex
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote_to_bytes

from gsbp.errors import GsbpError

_PACKAGE = Path(__file__).parents[1]
PIPELINE = _PACKAGE / "pipeline" if (_PACKAGE / "pipeline").is_dir() else _PACKAGE.parents[1]

CONFIG_SUFFIXES = (".yaml", ".yml")

_TARGETS = ("all", "efficiency", "time_error")
_OPTIONS_WITH_YAML = ("--profile", "--workflow-profile", "--slurm-partition-config", "--configfile", "--configfiles")


def shipped_configs() -> dict[str, Path]:
    """The configs that come with gsbp, by name."""
    files = sorted((PIPELINE / "config").rglob("*.yaml"))
    return {"paper" if file.stem == "config" else file.stem: file for file in files}


def config_name(path: Path) -> str:
    """What a report calls its config: the path from the working folder, which may move, or "paper"."""
    path, folder = path.resolve(), Path.cwd().resolve()
    if path == shipped_configs()["paper"].resolve():
        return "paper"
    return os.fsencode(path.relative_to(folder) if path.is_relative_to(folder) else path).decode(errors="replace")


def default_notice(targets: Sequence[str]) -> str:
    """What a run without a config is about to do, and how to run a config that lies in this folder."""
    if list(targets) == ["efficiency"]:
        notice = "No config is given, so this times the studies of gsbp's own efficiency.yaml."
    else:
        notice = "No config is given, so this runs the paper's studies." + " They take some minutes." * (not targets)
    found = sorted(path.name for path in Path().iterdir() if _holds_studies(path))
    commands = " or ".join(f"`gsbp run {shlex.quote(name)}`" for name in found[:3])
    return notice + (f"\nThis folder has a config of its own. For that, give {commands}." if found else "")


def _holds_studies(path: Path) -> bool:
    if path.suffix.lower() not in CONFIG_SUFFIXES or not path.is_file():
        return False
    with suppress(OSError), path.open("rb") as file:
        start = file.read(2**16).replace(b"\0", b"")  # UTF-16 too.
        return bool(re.search(rb"(?im)^\W*studies\W*:", start))
    return False


def snakemake_arguments(arguments: Sequence[str]) -> list[str]:
    """Snakemake's arguments for those of `gsbp run`: a config, `--slurm`, `--verbose`, and Snakemake's own."""
    arguments = list(arguments)
    if "--verbose" in arguments:  # A second one is Snakemake's.
        arguments.remove("--verbose")
    configs = [word for before, word in pairwise(["", *arguments]) if _is_config(before, word)]
    others = [word for before, word in pairwise(["", *arguments]) if not _is_config(before, word)]
    if others and others[0] == arguments[0] and (found := _config_without_suffix(others[0])):
        configs, others = [found, *configs], others[1:]
    own_configs = [word for word in others if word == "-C" or word.startswith("--config")]
    if configs and len(configs + own_configs) > 1:
        raise GsbpError(f"A run takes one config, not {' and '.join(configs + own_configs)}. Run them one by one.")

    # Snakemake keeps the last of a repeated option, so the user's come after the defaults.
    # The greedy scheduler follows the rules' priorities, and spares an integer program at every job.
    defaults = ["--cores", "all", "--scheduler", "greedy"]
    if "--slurm" in others:
        if not find_spec("snakemake_executor_plugin_slurm"):
            raise GsbpError("--slurm needs Snakemake's plugin: pip install snakemake-executor-plugin-slurm")
        others.remove("--slurm")
        defaults = ["--workflow-profile", str(PIPELINE / "workflow" / "profiles" / "slurm")]
    elif any(
        word.partition("=")[0] in ("--profile", "--workflow-profile", "--jobs") or word[:2] == "-j" for word in others
    ):
        defaults = []
    if configs:
        # Snakemake strips the value's quotes and reads it as YAML, which only a URL is sure to survive.
        defaults += ["--config", f"file={Path(configs[0]).absolute().as_uri()}"]
    return [*defaults, "--snakefile", str(PIPELINE / "Snakefile"), *others]


def config_path(value: str) -> str:
    """The file that `--config file=` names, by its path or its URL."""
    return os.fsdecode(unquote_to_bytes(value.removeprefix("file://"))) if value.startswith("file://") else value


def _is_config(before: str, word: str) -> bool:
    if word.startswith(("-", "file=")) or before in _OPTIONS_WITH_YAML:
        return False
    return word.lower().endswith(CONFIG_SUFFIXES)


def _config_without_suffix(word: str) -> str | None:
    """The config that a first argument names, unless it is an option or a target."""
    if word.startswith("-") or word in _TARGETS or "results" in Path(word).parts:
        return None
    if os.path.isdir(word) and not os.path.isfile(f"{word}.yaml"):
        raise GsbpError(f"{word} is a folder. Name a config file in it.")
    return next(filter(os.path.isfile, (word + suffix for suffix in ("", *CONFIG_SUFFIXES))), None)


def make_interpreter_shell_safe() -> None:
    """Snakemake hands `sys.executable` to a shell unquoted. If that would break, let the shell find it by its name."""
    if shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, *os.get_exec_path()])
