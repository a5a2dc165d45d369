"""A folder has one `report.html`. Before another config's replaces it, it is kept under a name of its own."""

import html
import re
import shutil
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from gsbp.storage.atomic import atomic_path

if TYPE_CHECKING:
    from gsbp.studies.config.load import Config

REPORT = Path("results/report.html")


def keep_other_report(config: "Config") -> str | None:
    """Copy the report if another config made it, and say so."""
    if not REPORT.is_file():
        return None
    name, text = _made_from(REPORT)
    if name == config.name or (name is None and text == config.text):
        return None
    stem = re.sub(r"[^\w-]", "_", Path(name or "earlier").stem)[:50]
    choices = (REPORT.with_name(f"report-{stem}{f'-{n}' * (n > 1)}.html") for n in count(1))
    kept = next(path for path in choices if not path.exists() or (name and _made_from(path)[0] == name))
    with atomic_path(kept) as temporary:
        shutil.copyfile(REPORT, temporary)
    return f"{REPORT} came from {name or 'another config'}. It is kept as {kept}."


def _made_from(report: Path) -> tuple[str | None, str | None]:
    """The name and the text of a report's config. Reports of version 0.1 hold only the text."""
    page = report.read_text("utf-8", errors="replace") if report.is_file() else ""
    name = re.search(r'<meta name="gsbp-config" content="([^"]*)">', page)
    text = re.search(r"<pre>([^<]*)</pre>", page)
    return name and html.unescape(name[1]), text and html.unescape(text[1])
