"""What cannot be done row by row: at the end of a UTC day, look back for early spikes, a new unit or a break."""

from typing import TYPE_CHECKING

import numpy as np

from streamd.engine.breaks import has_break
from streamd.engine.recent import ACCEPTED, COMPARABLE, LEARNED, WEATHER
from streamd.engine.screen import early_spikes, refit_screen
from streamd.engine.units import UnitChange, unit_change

if TYPE_CHECKING:
    from streamd.engine.pipeline import Pipeline

_FINDINGS = np.dtype([("unit", float), ("unit_changes", np.int64), ("breaks", np.int64), ("last_break", np.int64)])


class Review:
    def __init__(self, pipeline: "Pipeline") -> None:
        self.findings = np.array([(1.0, 0, 0, 0)], _FINDINGS)
        self._watches_breaks = pipeline.settings.break_detection and any(
            member.model.follows_breaks for member in pipeline.members
        )

    def is_daily(self, pipeline: "Pipeline") -> bool:
        """If not, it is due only after a day that the screen found odd."""
        return self._watches_breaks or _is_young(pipeline)

    def run(self, pipeline: "Pipeline") -> None:
        screen, now, young = pipeline.screen.screen, pipeline.rows, _is_young(pipeline)
        odd, screen.track["odd"] = screen.track["odd"].item(), 0
        if odd or young:
            rows = pipeline.recent.before(now)
            usual = screen.track["usual"].item() if odd and screen.enabled else 0.0
            if young and (spikes := early_spikes(screen, rows[:, LEARNED])).any():
                rows[spikes, ACCEPTED] = rows[spikes, LEARNED] = np.nan
                pipeline.recent.correct(now, rows)
                refit_screen(screen, rows[:, LEARNED])
                _unlearn(pipeline, rows)
            elif change := unit_change(rows[:, COMPARABLE], rows[:, LEARNED], pipeline.layout.day, usual):
                self._change_unit(pipeline, change, rows)
            elif pipeline.scale.review(rows[:, LEARNED], young):
                pipeline.models.restart(pipeline.origin or 0, now)
        if self._watches_breaks:
            self._look_for_break(pipeline)

    def _look_for_break(self, pipeline: "Pipeline") -> None:
        day, now = pipeline.layout.day, pipeline.rows
        errors = pipeline.bands.errors(self.findings["last_break"].item(), now)
        if has_break(errors, day):
            self.findings["last_break"] = now
            self.findings["breaks"] += 1
            for member in pipeline.members:
                member.reopen(now)

    def _change_unit(self, pipeline: "Pipeline", change: UnitChange, rows: np.ndarray) -> None:
        factor, old, new = change.factor, rows[: -change.rows], rows[-change.rows :]
        self.findings["unit_changes"] += 1
        self.findings["unit"] *= factor
        old[:, :WEATHER] *= factor
        pipeline.recent.correct(pipeline.rows, rows)
        refit_screen(pipeline.screen.screen, rows[:, LEARNED], factor)
        for stage in pipeline.stages:
            stage.rescale(factor)
        # Load that crosses zero always lets a few small values in, which do no harm.
        if np.isfinite(new[:, LEARNED]).sum() > (0 if pipeline.scale.logged else pipeline.layout.day / 6):
            _unlearn(pipeline, rows)


def _is_young(pipeline: "Pipeline") -> bool:
    return pipeline.loads_seen < pipeline.recent.replay


def _unlearn(pipeline: "Pipeline", rows: np.ndarray) -> None:
    """Loads of the wrong size got past the screen. Start again from `rows`, in which they are put right."""
    pipeline.scale.review(rows[:, LEARNED], young=True)
    pipeline.models.restart(pipeline.origin or 0, pipeline.rows)
    for stage in pipeline.stages:
        stage.unlearn()
