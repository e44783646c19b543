"""`streamd schema` and `compile`: what an editor or an image needs before the daemon runs."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from streamd.cli.options import config_from
from streamd.errors import UserError


def schema(name: Annotated[str, typer.Argument(help="config, forecast, peak, schedule or openapi.")]) -> None:
    """Print the JSON Schema of the config or of a payload, or the OpenAPI description."""
    from streamd.adapters.http.schemas import DOCUMENTS

    if name not in DOCUMENTS:
        raise UserError(f"there is no schema {name!r}; there are {', '.join(DOCUMENTS)}")
    print(json.dumps(DOCUMENTS[name](), indent=1))


def compile_models(
    config: Annotated[
        Path | None, typer.Argument(metavar="[CONFIG]", help="Default: the default models, with sun and wind.")
    ] = None,
) -> None:
    """Compile the models of CONFIG and cache them, so that the daemon's first start need not."""
    from streamd.config.settings import SeriesSettings
    from streamd.engine.resample import segment_means
    from streamd.fleet.build import kernel_shape, warm_up

    if (folder := cast(Any, segment_means).stats.cache_path) is None:
        raise UserError("no cache folder can be written: set NUMBA_CACHE_DIR to one that the daemon uses too")
    inputs = (), ("irradiance",), ("irradiance", "wind_speed")
    sunny = [SeriesSettings.model_validate({"topic": "any", "location": (0, 0), "inputs": some}) for some in inputs]
    fleet = config_from(config).series.values() if config else [SeriesSettings(topic="any"), *sunny]
    for settings in {kernel_shape(one): one for one in fleet}.values():
        warm_up(settings)
    root = Path(folder).parents[1 if Path(folder).name == "__pycache__" else 0]
    print(f"cached under {root}; a daemon with another NUMBA_CACHE_DIR will not find it", file=sys.stderr)
