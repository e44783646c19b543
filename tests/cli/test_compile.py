"""After `streamd compile`, a daemon has nothing left to compile."""

import gc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from numba.core.dispatcher import Dispatcher

from streamd.config.settings import SeriesSettings
from streamd.fleet.build import warm_up
from tests.fleet.harness import Harness
from tests.support import simulated

KEYS = {"topic": "a", "capacity": 50, "horizon": "48h", "schedule": {"gate": "11:00"}}


def loaded():
    kernels = [one for one in gc.get_objects() if isinstance(one, Dispatcher)]
    return {(one.py_func.__name__, str(signature)) for one in kernels for signature in one.signatures}


def loaded_late(folder):
    warm_up(SeriesSettings.model_validate(KEYS))
    early, site, (intervals, values) = loaded(), Harness(folder, {"north": KEYS}), simulated(60)
    values[-200:-190, 0], values[-100:, 0] = 0, 0.6 * values[-100:, 0]
    site.send_rows("a", intervals[:-30], values[:-30])
    site.play("a", intervals[-30:], values[-30:])
    return len(early), [name for name, _ in loaded() - early]


def test_history_an_outage_and_a_shift_need_no_further_kernel(tmp_path):
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        early, late = fresh.submit(loaded_late, tmp_path).result()
    assert (early > 10, late) == (True, [])
