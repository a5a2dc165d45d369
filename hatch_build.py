"""Put the workflow and the commit into a built package. An editable install uses the checkout's own."""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PIPELINE = ("Snakefile", "workflow", "config", "envs", "examples")


class PipelineHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            return
        wheel, root = self.target_name == "wheel", Path(self.root)
        if wheel:
            build_data["force_include"] |= {name: f"gsbp/pipeline/{name}" for name in PIPELINE}
        if (root / ".git").exists() and (commit := self._git("rev-parse", "--verify", "HEAD")):
            changed = self._git("status", "--porcelain", "--untracked-files=no")
            self._folder = tempfile.TemporaryDirectory()  # Lives as long as the build.
            record = Path(self._folder.name) / "commit.txt"
            record.write_text(commit + (", with uncommitted changes" if changed else ""))
            build_data["force_include"][str(record)] = "gsbp/commit.txt" if wheel else "src/gsbp/commit.txt"

    def _git(self, *arguments: str) -> str:
        try:
            return subprocess.run(["git", *arguments], cwd=self.root, capture_output=True, text=True).stdout.strip()
        except OSError:
            return ""
