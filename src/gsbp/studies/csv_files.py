"""Tables on disk, written atomically and with all their digits."""

import pandas as pd

from gsbp.storage.atomic import atomic_path


def write_csv(path: str, table: pd.DataFrame) -> None:
    """Write a table without its index."""
    write_text(path, table.to_csv(index=False, lineterminator="\n"))


def read_csv(path: str) -> pd.DataFrame:
    """Read a table. Only an empty cell is a missing value."""
    return pd.read_csv(path, keep_default_na=False, na_values=[""], dtype={"study": str})


def write_text(path: str, text: str) -> None:
    """Write UTF-8 text."""
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace")
