"""The last lines of a run: what it found and where that is, or why it failed."""

import os
import re
import shutil
import textwrap
from pathlib import Path

from gsbp.studies.jobs import logs
from gsbp.studies.pages.earlier_report import REPORT
from gsbp.studies.terminal.events import Loaded
from gsbp.studies.terminal.listener import Listener

_MOST_TABLE_ROWS = 12
_MOST_NAMED = 3
_NO_CAUSE = "The job ended without a word. It may have run out of memory or time: see Snakemake's log."
# Targets that are short enough to be their own result.
_PRINTED = ("results/time_error.txt",)


def success(loaded: Loaded, jobs: int, seconds: float) -> str:
    """Each study's verdict and small table if the report was asked for, and the paths of the targets."""
    targets, parts = loaded.targets(), []
    if str(REPORT) in targets and (loaded.folder / REPORT).exists():
        parts += _verdicts(loaded)
    paths = {name: loaded.folder / name for name in targets if (loaded.folder / name).exists()}
    parts += [_wrapped(path.read_text("utf-8")) for name, path in paths.items() if name in _PRINTED]
    minutes, rest = divmod(round(seconds), 60)
    took = f"{minutes} min {rest} s" if minutes else f"{rest} s"
    lines = [f"Ran {jobs} job{'s' * (jobs != 1)} in {took}." if jobs else "Nothing to be done: all is up to date."]
    lines += [f"{'Report' if name == str(REPORT) else 'Result'}: {_shown(path)}" for name, path in paths.items()]
    return "\n" * bool(parts) + "\n\n".join([*parts, "\n".join(lines)])


def failure(listener: Listener, log: Path | None) -> str:
    """The cause and the log of each failed job, or else Snakemake's own error."""
    causes: dict[str, list[str]] = {}
    found = {job: logs.cause_in(listener.path(job.log)) for job in listener.failed.values()}
    # On a cluster a whole group fails with one of its jobs, and only that one has a cause.
    failed = {job: cause for job, cause in found.items() if cause} or dict.fromkeys(found, _NO_CAUSE)
    for job, cause in failed.items():
        causes.setdefault(cause, [job.output, _shown(listener.path(job.log))])
    lines = [f"Snakemake's log: {log}"] if log else []
    if len(failed) > 1:
        lines.append(f"{len(failed)} jobs failed, among them:")
    for cause, (output, job_log) in list(causes.items())[:_MOST_NAMED]:
        lines += [f"Error in {output}: {_printable(cause)}", f"The job's log: {job_log}"]
    if not causes:
        written = log.read_text(errors="replace").splitlines() if log else []
        reason = "\n".join(listener.errors or written[-10:]).strip() or "Snakemake failed."
        lines.append("Error: " + re.sub(r"^\w+(Error|Exception)[^\n]*:\n", "", reason))
    return "\n".join(lines)


def _verdicts(loaded: Loaded) -> list[str]:
    from gsbp.studies.pages.outcomes import outcomes
    from gsbp.studies.pages.tables import plain_table

    parts = []
    for outcome in outcomes([study.outline for study in loaded.config.studies.values()], loaded.folder / REPORT.parent):
        lines = [_wrapped(f"{' '.join(outcome.study['title'].split())}: {outcome.findings[0].verdict}")]
        for number, finding in enumerate(outcome.findings):
            heading = [f"{finding.verdict}."] if number and finding.good is False else []
            lines.append(_wrapped(" ".join([*heading, *finding.sentences, finding.why]), "  "))
        if len(outcome.table) <= _MOST_TABLE_ROWS:
            lines += ["", textwrap.indent(plain_table(outcome.table), "  ")]
        parts.append("\n".join(lines))
    return parts


def _wrapped(text: str, indent: str = "") -> str:
    width = min(shutil.get_terminal_size((120, 0)).columns, 120)
    lines = _printable(text).splitlines()
    return "\n".join(textwrap.fill(line, width, initial_indent=indent, subsequent_indent=indent) for line in lines)


def _printable(text: str) -> str:
    """A title must not steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def _shown(path: Path) -> str:
    return os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)
