"""What can be said of a history by the day or the month, which the daemon's models cannot use."""

import numpy as np

from streamd.files import History
from streamd.offline.report.page import Finding
from streamd.timeline.duration import HOUR

REASON = "The rows are too far apart for a forecast by the hour"


def is_coarse(history: History) -> bool:
    return history.dates_only or history.interval > 6 * HOUR


def coarse_findings(history: History) -> list[Finding]:
    gaps = int(np.sum(np.diff(history.times) > 1500 * history.interval))
    return [
        Finding("Data", f"{history.report().splitlines()[-1].removeprefix('read ')}. Gaps between rows: {gaps}."),
        Finding("Left out", f"{REASON}: the shape, the models, their tests and the backtest."),
        Finding("Configure", "Use `streamd outlook`, which forecasts monthly totals and tests its methods on them."),
    ]
