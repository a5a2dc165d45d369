"""Compiled code on disk. An entry's name says all that shaped it, and no fault of the cache costs more than time."""

import hashlib
import os
import uuid
from contextlib import suppress
from pathlib import Path

_CHECKSUM_LENGTH = 32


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
            with suppress(OSError):
                draft.unlink()


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _folders() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "gsbp")]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [Path(__file__).parent / "__pycache__" / "kernels", Path(home, "gsbp")]
