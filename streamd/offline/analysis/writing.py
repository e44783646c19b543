"""An analysis for other programs: as JSON, and as a config for the daemon."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from streamd.config.history import FileOptions
from streamd.offline.analysis.findings import advice, findings
from streamd.offline.analysis.run import Analysis
from streamd.offline.first_config import config_text, history_keys, series_name
from streamd.offline.report.page import Finding


def as_json(name: str, found: list[Finding], analysis: Analysis | None) -> str:
    def plain(value: Any) -> Any:
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else value._asdict()

    document: dict[str, Any] = {"series": name, "findings": found}
    if analysis:
        document["suggested"] = analysis.suggested.model_dump(mode="json")
        document |= {key: part for key, part in vars(analysis).items() if key not in ("settings", "series")}
    return orjson.dumps(document, default=plain, option=orjson.OPT_INDENT_2).decode()


def suggested_config(name: str, analysis: Analysis, files: Sequence[Path], options: FileOptions, folder: Path) -> str:
    """`folder` is where the config will lie."""
    settings, key = analysis.suggested, series_name(name)
    remarks = [
        "Written by `streamd analyze`. Set the broker and the topic, then try `streamd check` on this file.",
        advice(analysis),
        *(one.text for one in findings(analysis) if one.topic in ("Accuracy", "Clock")),
    ]
    own = {"topic": f"grid/{key}", "inputs": list(options.inputs), "models": settings.models}
    history = history_keys(files, options, folder)
    return config_text(remarks, key, settings, analysis.health.file_step_seconds, own, history)
