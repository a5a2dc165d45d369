"""One bar for a whole run, weighted by the work of its jobs. Off a terminal, at most three lines."""

import os
import threading
import time
from typing import TextIO

from tqdm import tqdm

_TICK_SECONDS = 0.5
_SECONDS_BETWEEN_LINES = 20
# A running job counts as its estimate suggests, but never as done.
_MOST_CREDIT = 0.9


class Work:
    """How much of the estimated work is done. Times are in seconds, from any one clock."""

    def __init__(self, estimates: dict[int, int]) -> None:
        self.estimates, self.finished = estimates, 0
        self._running: dict[int, float] = {}
        self._done, self._spent, self._share = 0, 0.0, 0.0

    def start(self, job: int, now: float) -> None:
        if job in self.estimates:
            self._running[job] = now

    def finish(self, job: int, now: float) -> None:
        if job in self.estimates:
            self.finished += 1
            self._done += self.estimates[job]
            self._spent += now - self._running.pop(job, now)

    def share(self, now: float) -> float:
        """From 0 to 1. It never falls. Running jobs advance at the pace of the finished ones."""
        pace = (self._done + 1000) / (self._spent + 1)
        running = self._running.copy().items()
        credit = sum(min(pace * (now - began), _MOST_CREDIT * self.estimates[job]) for job, began in running)
        self._share = max(self._share, min(1, (self._done + credit) / max(1, sum(self.estimates.values()))))
        return self._share


class Progress:
    """Shows `work` on `screen` until it is closed."""

    def __init__(self, work: Work, screen: TextIO) -> None:
        self._work, self._screen, self._closed = work, screen, threading.Event()
        self._quarters, self._last_line = 0, time.monotonic()
        layout = "{percentage:3.0f}%|{bar}| {desc} {elapsed}<{remaining}"
        drawn = screen.isatty() and os.environ.get("TERM") != "dumb"
        self._bar = tqdm(
            total=1, file=screen, bar_format=layout, leave=False, dynamic_ncols=True, smoothing=0, disable=not drawn
        )
        self._thread = threading.Thread(target=self._keep_showing, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        self._bar.close()

    def _keep_showing(self) -> None:
        while not self._closed.wait(_TICK_SECONDS):
            now = time.monotonic()
            share, jobs = self._work.share(now), f"{self._work.finished} of {len(self._work.estimates)} jobs"
            if not self._bar.disable:
                self._bar.n = share
                self._bar.set_description_str(f"{jobs},")
            elif self._quarters < int(4 * share) < 4 and now - self._last_line > _SECONDS_BETWEEN_LINES:
                self._quarters, self._last_line = int(4 * share), now
                print(f"About {100 * share:.0f} % of the work is done: {jobs}.", file=self._screen, flush=True)
