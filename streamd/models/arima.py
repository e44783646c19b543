"""Seasonal ARIMA: Zhang, "Linear and nonlinear modeling and forecasting of electric power loads", II.23."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from streamd.config.base import Duration, Settings
from streamd.kernels.binding import Bound
from streamd.kernels.lags import Factor, new_polynomial, ring_size
from streamd.kernels.lanes import WIDTH, padded
from streamd.kernels.rls import forgetting_factor
from streamd.kernels.square import square_diagonal
from streamd.models import box_jenkins
from streamd.models.base import Block, Model
from streamd.timeline.duration import DAY, WEEK
from streamd.timeline.layout import Layout

Terms = Annotated[int, Field(ge=0, le=12)]
Order = tuple[Terms, Annotated[int, Field(ge=0, le=2)], Terms]
Lead = Annotated[Duration, Field(gt=0, le=WEEK)]

_PRIOR, _POLYNOMIAL_PRIOR = 0.02, 0.001
# Where load series tend to lie, for the step, the day and the week. Further terms start at zero.
_FIRST_AR, _FIRST_MA = ((), (), (0.9,)), ((), (0.65, 0.1), (0.6,))


class ArimaSettings(Settings):
    order: Order = (2, 1, 0)
    """AR terms, differences and MA terms, at lags of one step."""
    daily: Order = (0, 1, 2)
    """The same at lags of a day."""
    weekly: Order = (1, 0, 1)
    """The same at lags of a week."""
    estimator: Literal["rls", "kalman"] = "rls"
    """Least squares with forgetting, or parameters that follow a random walk."""
    half_life: Annotated[Duration, Field(ge=DAY)] = 58 * DAY
    """For `rls`: the age at which an observation counts half."""
    process_noise: float = Field(1e-4, ge=0, le=1)
    """For `kalman`: the variance that a parameter gains in a day, as a share of its prior variance."""
    leads: tuple[Lead, ...] = Field((), max_length=24)
    """Temperature enhancement: fit the errors at these leads. Empty fits the one-step error."""


class Arima(Model):
    """`ar(B) z = ma(B) a`, where each polynomial is the product of a factor for the step, the day and the week."""

    settings_class: ClassVar[type[Settings]] = ArimaSettings
    warm_up_days = 2

    def __init__(self, settings: ArimaSettings, layout: Layout) -> None:
        self._start(new_state(settings, layout, basis=np.zeros((0, 0)), numerator=0, denominator=0))

    def _start(self, state: box_jenkins.State) -> None:
        self.state, self._run, self._explain = state, Bound(box_jenkins.run, state), Bound(box_jenkins.explain, state)

    def run(self, block: Block, out: np.ndarray) -> None:
        self._run(block, out)

    def explain(self, block: Block, out: np.ndarray) -> None:
        self._explain(block.calendar, out)


def new_state(
    settings: ArimaSettings, layout: Layout, basis: np.ndarray, numerator: int, denominator: int
) -> box_jenkins.State:
    """An ARIMA noise model behind a filter on `basis`, as `box_jenkins.Filter` has it."""
    weights = [0.0] * (len(basis) + numerator)

    def factor(order: int, season: int, start: tuple[float, ...]) -> Factor:
        weights.extend([*start, *[0.0] * order][:order])
        return Factor(len(weights) - order, order, season)

    delta = factor(denominator, 1, (0.5,))
    filter_size = len(weights)
    seasons, orders = (1, layout.day, layout.week), (settings.order, settings.daily, settings.weekly)
    ar_factors = [factor(orders[i][0], seasons[i], _FIRST_AR[i]) for i in range(3)]
    ma_factors = [factor(orders[i][2], seasons[i], _FIRST_MA[i]) for i in range(3)]
    differences = [season for season, order in zip(seasons, orders, strict=True) for _ in range(order[1])]
    ar, ma = new_polynomial(ar_factors, differences), new_polynomial(ma_factors)

    size = len(weights)
    prior = np.where(np.arange(size) < len(basis), _POLYNOMIAL_PRIOR, _PRIOR)
    leads = np.unique([layout.steps(lead) for lead in settings.leads] or [1])
    by_rls = settings.estimator == "rls"
    estimator = box_jenkins.Estimator(
        weights=np.array(weights),
        covariance=square_diagonal(prior),
        prior=prior,
        forgetting=forgetting_factor(settings.half_life, layout.step) if by_rls else 1.0,
        process_noise=prior * settings.process_noise / layout.day,
        leads=leads,
        variance=np.ones(len(leads)),
        variance_rate=1 / layout.week,
        stable_factors=np.array([delta, *ar_factors, *ma_factors], dtype=np.int64),
        scratch=np.zeros(size),
        before=np.zeros(size),
    )
    reach = box_jenkins.longest_forecast(layout.horizon, layout.day) + WIDTH
    ring = ring_size(max([layout.week, *ar.lags, *ma.lags]) + reach)
    return box_jenkins.State(
        clock=np.array([(0, 0, 0, 0, 0, np.inf, -np.inf, np.inf, -np.inf)], box_jenkins.CLOCK),
        day=layout.day,
        ar=ar,
        ma=ma,
        filter=box_jenkins.Filter(
            basis, numerator, denominator, np.zeros((len(basis), ring)), np.zeros((filter_size, ring))
        ),
        estimator=estimator,
        load=np.zeros(ring),
        noise=np.zeros(ring),
        residual=np.zeros(ring),
        gradient=np.zeros((ring, padded(size or 1))),
        impulse=np.zeros(leads[-1]),
        divided=np.zeros(leads[-1]),
        regressors=np.zeros((len(leads), padded(size or 1))),
        errors=np.zeros(len(leads)),
        ahead=np.zeros(numerator + reach),
        effects=np.zeros(denominator + reach),
        eight=np.zeros(WIDTH),
    )
