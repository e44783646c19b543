"""How much of a forecast goes to the broker."""

from typing import Literal

from pydantic import Field

from streamd.config.base import Duration, Settings


class Publishing(Settings):
    horizon: Duration | None = Field(None, gt=0)
    """Send only the points that begin within this time of the origin."""
    decimals: int | None = Field(None, ge=0, le=15)
    """Round the points, and the lists beside them."""
    leave_out: tuple[Literal["explanation", "components", "temperature", "quantiles"], ...] = ()
    """Parts that are not sent. Without `quantiles`, a point has only `time` and `load`."""
