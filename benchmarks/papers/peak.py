"""Haida and Muto: the three variants of the peak regression, in the transition seasons."""

import numpy as np

from benchmarks.papers._sets import DataSet, data_sets, paragraph, table, verdict
from streamd.engine.peak import Peaks
from streamd.engine.peak_history import KIND, PEAK, VARIANTS, WEATHER, PeakHistory, predict

_PAPER = {"plain": (1.931 + 2.159) / 2, "transformed": (1.704 + 1.552) / 2, "full": (1.677 + 1.430) / 2}
_PAPER_YEAR = {"plain": 1.76, "full": 1.50}


def _errors(data: DataSet) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each variant's relative error on each working day after the first year, and whether that day is transitional."""
    engine, days = data.pipeline({"naive": {}}), []
    peaks = Peaks(engine, lambda *_: days.append(peaks.history.days[-1].copy()))
    for outcome, *_ in data.run(engine):
        peaks.observe(outcome, None)
    histories = {variant: PeakHistory(variant) for variant in VARIANTS}
    rows = []
    for number, day in enumerate(days):
        if number > 365 and day[KIND] < 5 and np.isfinite(day[PEAK]):
            said = [predict(history.state, int(day[KIND]), *day[WEATHER]) for history in histories.values()]
            rows.append([*abs(np.array(said) / day[PEAK] - 1), histories["full"].in_transition])
        for history in histories.values():
            history.add(day)
    *errors, transitional = np.array(rows).T
    return dict(zip(VARIANTS, errors, strict=True)), transitional > 0


def claim() -> str:
    measured = {data.name: _errors(data) for data in data_sets()}
    seasons = {
        name: {v: 100 * errors[v][chosen].mean() for v in VARIANTS} for name, (errors, chosen) in measured.items()
    }
    rows = [[f"transition seasons, `{v}`", _PAPER[v], *(one[v] for one in seasons.values())] for v in VARIANTS]
    rows += [
        [f"all year, `{v}`", paper, *(100 * e[v].mean() for e, _ in measured.values())]
        for v, paper in _PAPER_YEAR.items()
    ]
    rows.append(["transitional working days", "", *(f"{c.sum()} of {len(c)}" for _, c in measured.values())])
    transformed = verdict({name: one["transformed"] < one["plain"] for name, one in seasons.items()})
    full = verdict({name: one["full"] < one["transformed"] for name, one in seasons.items()})
    introduction = """Haida and Muto, "Regression based peak load forecasting using a transformation technique",
        on Tokyo from 1989 to 1992. The figure is the mean absolute percentage error of a working day's peak, with
        measured weather, after the first year. The paper's is the mean of its spring and its autumn. We find the
        seasons from the data, and use no humidity."""
    conclusion = (
        f"The gain from the transformation {transformed}. The further gain from translation and reflection {full}."
    )
    header = ["", "paper", *(f"`{name}`" for name in measured)]
    return "\n\n".join(
        ["## The daily peak (Haida)", paragraph(introduction), table(header, rows), paragraph(conclusion)]
    )
