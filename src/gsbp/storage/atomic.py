"""Files that appear whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gsbp.errors import GsbpError


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path, with the same suffix, that replaces `path` when the block ends without an error."""
    target = Path(os.path.realpath(path))  # Write through a symbolic link, not over it.
    if target.is_dir():
        raise GsbpError(f"Cannot write {path}: it is a folder. Give the name of a file.")
    temporary = target.with_name(f".{uuid.uuid4().hex}.partial{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch()
    except OSError as error:
        raise GsbpError(f"Cannot write {path}: {error.strerror}. Choose a folder that you may write to.") from error
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
