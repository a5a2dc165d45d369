"""Compiled code on disk. An entry's name says all that shaped it, and no fault of the cache costs more than time."""

import hashlib
import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_CHECKSUM_LENGTH = 32
_LONGEST_WAIT = 60.0


def digest(*parts: object) -> str:
    """A name for whatever these parts, by their `repr`, determine."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def read(name: str) -> bytes | None:
    """An entry, if it is there and whole."""
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            content = stored[_CHECKSUM_LENGTH:]
            if stored[:_CHECKSUM_LENGTH] == _checksum(name, content):
                return content
    return None


def write(name: str, content: bytes) -> None:
    """Keep an entry in the first folder that takes it. Processes that write it at once write the same."""
    for folder in _folders():
        draft = folder / f"{uuid.uuid4().hex}.draft"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_checksum(name, content) + content)
            draft.replace(folder / name)
            return
        except OSError:
            _remove(draft)


def made_once(name: str, make: Callable[[], bytes]) -> bytes:
    """An entry. If several processes lack it, one makes it while the others wait."""
    if (content := read(name)) is None:
        with _alone(name):
            if (content := read(name)) is None:
                write(name, content := make())
    return content


@contextmanager
def _alone(name: str) -> Iterator[None]:
    """The system frees the lock of a killed process. Without locks, or if its holder is stopped, each makes its own."""
    with ExitStack() as held:
        for folder in _folders():
            with suppress(OSError, ImportError):
                folder.mkdir(parents=True, exist_ok=True)
                _lock(held.enter_context((path := folder / f"{name}.lock").open("ab")))
                held.callback(_remove, path)
                break
        yield


def _lock(file: BinaryIO) -> None:
    import fcntl

    deadline = time.monotonic() + _LONGEST_WAIT
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(0.01)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _folders() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "gsbp")]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [Path(__file__).parent / "__pycache__" / "kernels", Path(home, "gsbp")]
