"""The monthly outlook against its paper and against the airline model: `python -m benchmarks.papers.outlook`."""

import warnings
from collections.abc import Sequence

import numpy as np

from benchmarks.data import data_file
from streamd.config.history import FileOptions
from streamd.files import read_history
from streamd.offline.outlook.combination import outlook
from streamd.offline.outlook.methods import forecast_totals
from streamd.offline.outlook.months import Months, monthly_totals

WINDOW = 20
_PAPER = {"ar": 0.10, "perceptron": 0.05}


def australia() -> Months:
    return monthly_totals(read_history([data_file("australia_monthly")], FileOptions()))


def claim() -> str:
    """Savelieva's protocol: the series to April 1990, with its last 20 months forecast from one origin."""
    months = australia()
    origin = int((np.datetime64("1990-05") - months.first).astype(int)) - WINDOW
    past, actual = months.head(origin), months.totals[origin : origin + WINDOW]
    names = ("ar", "perceptron", "perceptron+kriging", "arma", "arma+kriging", "trend", "yearly")
    paths = {f"`{name}`": (forecast_totals(name, past, WINDOW), _PAPER.get(name)) for name in names}
    paths["the default combination"] = outlook(past, WINDOW).load, None
    rows, verdicts = [], []
    for name, (path, bound) in paths.items():
        errors = np.abs(path / actual - 1)
        rows.append(f"| {name} | {f'within {bound:.0%}' if bound else ''} | {errors.max():.1%} | {errors.mean():.1%} |")
        if bound:
            over = int((errors > bound).sum())
            verdict = f"does not carry over: {over} of {WINDOW} months pass {bound:.0%}" if over else "holds"
            verdicts.append(f"The claim for {name} {verdict}.")
    return "\n".join([
        "## Monthly totals (Savelieva and others)",
        "",
        "Australia's monthly production from January 1956 to April 1990, the paper's own series. The last 20 months",
        "are held out and forecast from one origin. Each single method runs on the totals, not on their logarithm.",
        "",
        "| method | paper, every error | ours, largest error | ours, mean error |",
        "| --- | --- | --- | --- |",
        *rows,
        "",
        " ".join(verdicts),
        "",
    ])  # fmt: skip


def airline(totals: np.ndarray) -> np.ndarray:
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = SARIMAX(np.log(totals), order=(0, 1, 1), seasonal_order=(0, 1, 1, 12)).fit(disp=False)
    return np.exp(fit.forecast(WINDOW))


def against_airline(months: Months, origins: Sequence[int]) -> np.ndarray:
    """For each origin: our mean relative error, the airline model's, and the shares inside our 50% and 90% bands."""
    paths: dict[tuple[str, int, int, bool], np.ndarray] = {}

    def remembered(name: str, past: Months, ahead: int, logged: bool) -> np.ndarray:
        """Successive outlooks try the same earlier origins."""
        key = name, len(past.totals), ahead, logged
        if key not in paths:
            paths[key] = forecast_totals(name, past, ahead, logged)
        return paths[key]

    rows = []
    for origin in origins:
        actual, ours = months.totals[origin : origin + WINDOW], outlook(months.head(origin), WINDOW, run=remembered)
        errors = [np.abs(path / actual - 1).mean() for path in (ours.load, airline(months.totals[:origin]))]
        inside = [np.mean((ours.quantiles[:, k] <= actual) & (actual <= ours.quantiles[:, -1 - k])) for k in (1, 0)]
        rows.append(errors + inside)
    return np.array(rows)


def main() -> None:
    from statsmodels.datasets import elec_equip

    def row(name: str, results: np.ndarray) -> None:
        ours, theirs, half, most = results.mean(axis=0)
        print(f"| {name} | {len(results)} | {ours:.2%} | {theirs:.2%} | {half:.0%} | {most:.0%} |")

    print(claim())
    print("| origins | windows | outlook | airline | in the 50% band | in the 90% band |\n" + "| --- " * 6 + "|")
    months = australia()
    results = against_airline(months, range(120, len(months.totals) - WINDOW + 1))
    row("Australia, every month from 1966", results)
    row("Australia, windows end to end", results[::-WINDOW])
    row("Australia, 1966 to 1979", results[:168])
    row("Australia, from 1980", results[168:])
    other = Months(np.datetime64("1995-01"), elec_equip.load().data.to_numpy().ravel())
    row("Euro-area electrical equipment, from 2005", against_airline(other, range(120, len(other.totals) - WINDOW + 1)))


if __name__ == "__main__":
    main()
