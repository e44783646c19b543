"""Simulated histories, in memory and on disk."""

from streamd.files import History
from streamd.files.writing import write_csv
from tests.support import simulated


def history(days, temperature=True, step=3600, **site):
    intervals, values = simulated(days, step, **site)
    columns = {"load": values[:, 0].copy()} | ({"temperature": values[:, 1].copy()} if temperature else {})
    return History(intervals * step * 1000, columns, step)


def written(path, data):
    with path.open("w") as file:
        write_csv(data, file)
    return path


def constant(days, value):
    data = history(days, temperature=False)
    data.values["load"][:] = value
    return data
