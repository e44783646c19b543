"""How much of the load's fall in daylight is solar, and how many panels that takes.

Demand falls in daylight too, and a regression cannot tell the two apart. The dullest hours can, since panels then give
next to nothing: what is left of the fall is demand's. But what follows the weather's light is always solar.
"""

import numpy as np

from streamd.engine.generation.terms import CLEAR, LIGHT, USUAL_CLEARNESS, Terms
from streamd.kernels.compiler import kernel

_DULL_SHARE, _DULL_RATE = 0.07, 0.05
_USUAL_DULLNESS = 0.4  # the light of those hours over the mean, where the weather does not say
_PANELS = np.dtype(
    [
        ("hours", float),  # of high sun
        ("fall", float),  # over the clear sky's light: its mean, and a low quantile
        ("dull_fall", float),
        ("dark_fall", float),  # what the regression leaves of it under a black sky
        ("clearness", float),
        ("dull_clearness", float),
        ("not_solar", float),  # the part of `fall` that is demand's
        ("mean_fall", float),  # over the last week, as are the next
        ("mean_clear", float),
        ("mean_tilted", float),
    ]
)


def new_panels() -> np.ndarray:
    panels = np.zeros(1, _PANELS)
    panels["dull_clearness"] = 0.3
    return panels


def rescale_panels(panels: np.ndarray, factor: float) -> None:
    for field in ("fall", "dull_fall", "dark_fall", "not_solar", "mean_fall"):
        panels[field] *= factor


@kernel
def learn_panels(state: np.ndarray, terms: Terms, fall: float, dark_fall: float, pace: float) -> None:
    """`fall` is by how much the latest load lay under demand and wind."""
    panels, clear, rate = state[0], terms.weather[0, CLEAR], pace / (7 * 24)
    if clear <= 0:
        return
    panels.mean_fall += 2 * rate * (fall - panels.mean_fall)
    panels.mean_clear += 2 * rate * (clear - panels.mean_clear)
    panels.mean_tilted += 2 * rate * (terms.tilted[0] - panels.mean_tilted)
    if clear < 0.15:
        return
    panels.hours += pace
    fall, clearness, rate = fall / clear, terms.weather[0, LIGHT] / clear, pace / min(panels.hours, 100.0)
    panels.fall += rate * (fall - panels.fall)
    panels.dark_fall += rate * (dark_fall / clear - panels.dark_fall)
    panels.clearness += rate * (clearness - panels.clearness)
    panels.dull_fall += _DULL_RATE * pace * abs(panels.fall) * (_DULL_SHARE - (fall < panels.dull_fall))
    panels.dull_clearness += _DULL_RATE * pace * panels.clearness * (_DULL_SHARE - (clearness < panels.dull_clearness))
    is_told = terms.sources.irradiance or terms.sources.cloud_cover
    dullness = panels.dull_clearness / (panels.clearness + 1e-9) if is_told else _USUAL_DULLNESS
    share = min(max(dullness, 0.0), 0.9) ** 2  # squared, since a weather model's dull hours are too bright
    panels.not_solar = max((panels.dull_fall - share * panels.fall) / (1 - share), 0.0)
    if is_told:
        panels.not_solar = min(panels.not_solar, max(panels.dark_fall, 2 * panels.dark_fall))


@kernel
def installed_solar(state: np.ndarray) -> float:
    """The output at 1 kW/m² on the panels. There are none where the load does not fall at all."""
    panels = state[0]
    output = min(panels.mean_fall - panels.not_solar * panels.mean_clear, 2 * panels.mean_fall)
    has_light = panels.mean_tilted > 0.1 * panels.mean_clear  # else the input is listed, but does not arrive
    return output / ((panels.mean_tilted if has_light else USUAL_CLEARNESS * panels.mean_clear) + 1e-3)
