"""The configs and the scripts that come with gsbp, for `gsbp init`."""

import re
from pathlib import Path

from gsbp.errors import GsbpError
from gsbp.studies.launching import CONFIG_SUFFIXES, PIPELINE, shipped_configs


def shipped_examples() -> dict[str, Path]:
    """By name. A file whose name is taken is known with its suffix, as in `burgers.py`."""
    examples = shipped_configs()
    for file in sorted(file for pattern in ("*.py", "*.yaml") for file in (PIPELINE / "examples").glob(pattern)):
        examples[file.name if file.stem in examples else file.stem] = file
    return examples


def write_example(name: str, file: str | None) -> list[Path]:
    """Copy an example to a new file, and beside it the files that it names. Returns the paths, its own first."""
    source = shipped_examples()[name]
    script = source.suffix == ".py"
    path = Path(file or (source.name if script else "study.yaml"))
    if path.suffix.lower() not in ((".py",) if script else CONFIG_SUFFIXES):
        path = Path(f"{path}{source.suffix}")
    if path.exists() or path.is_symlink():
        other = f"gsbp init other{source.suffix}" + f" --example {name}" * (name != "starter")
        raise GsbpError(f"{path} exists, and is left as it is. Name a new file: {other}")
    copies = {path: source}
    for companion in _companions(source):
        target = path.parent / companion.relative_to(source.parent)
        if not target.exists():
            copies[target] = companion
        elif target.read_bytes() != companion.read_bytes():
            raise GsbpError(f"The example needs a file {target}, and another one is there. Use an empty folder.")
    for target, original in copies.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("xb") as written:
            written.write(original.read_bytes())
    return list(copies)


def _companions(source: Path) -> list[Path]:
    """The files beside or below an example that it imports or names, such as a mesh. Pictures are what it makes."""
    text, others = source.read_text(encoding="utf-8"), (source.suffix, ".png", ".pdf", ".svg")
    imported = [f"{name}.py" for name in re.findall(r"^(?:from|import) (\w+)", text, re.MULTILINE)]
    beside = sorted(file for file in source.parent.rglob("*") if file.is_file())
    return [file for file in beside if file.name in imported or (file.suffix not in others and file.name in text)]
