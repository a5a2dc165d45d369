"""Gives the scripts the gsbp that this workflow came with. A conda environment holds only its dependencies."""

import sys
from pathlib import Path

_PIPELINE = Path(__file__).resolve().parents[2]
_SOURCE = _PIPELINE / "src" if (_PIPELINE / "src").is_dir() else _PIPELINE.parents[1]
sys.path.append(str(_SOURCE))

from gsbp.studies.jobs.frame import job  # noqa: E402

__all__ = ["job"]
