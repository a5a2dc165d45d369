"""Time series that are written frame by frame, and that open whenever their writer is killed."""

from gsbp.views.series.opening import open_series, stored_frames
from gsbp.views.series.series import Series

__all__ = ["Series", "open_series", "stored_frames"]
