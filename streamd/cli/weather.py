"""`streamd weather`: fetch the weather for a history file that has none."""

import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamd.cli.file_options import load, reads_history
from streamd.cli.options import config_from, forecast_settings, option, series_of
from streamd.errors import UserError

if TYPE_CHECKING:
    from streamd.config.history import FileOptions
    from streamd.config.weather import WeatherSettings


@reads_history
def weather(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The files of one series; - is stdin.")],
    options: "FileOptions",
    location: Annotated[str | None, option("LAT,LON", "The site's position, in degrees.")] = None,
    provider: Annotated[str | None, option("NAME", "open-meteo, the default, or bright-sky.")] = None,
    url: Annotated[str | None, option("ADDRESS", "A self-hosted copy of the service, or a proxy.")] = None,
    key_file: Annotated[Path | None, option("FILE", "Holds a key for Open-Meteo's paid service.")] = None,
    key_env: Annotated[str | None, option("NAME", "An environment variable that holds that key.")] = None,
    forecasts: Annotated[
        bool, typer.Option("--forecasts", help="Past forecasts, for backtest --weather-archive.")
    ] = False,
    config: Annotated[Path | None, option("CONFIG", "Take `location` and `weather` from this file.")] = None,
    series: Annotated[str | None, option("NAME", "Which series of CONFIG. Default: the file's name.")] = None,
    out: Annotated[Path | None, option("OUT.csv", "Write this file. Default: standard output.")] = None,
) -> None:
    """Print a history with its past temperature, irradiance, cloud cover, wind speed and humidity, as CSV."""
    from streamd.adapters.weather.past import QUANTITIES, past_issues, with_past_weather
    from streamd.adapters.weather.services import Place, service_for
    from streamd.files.writing import write_csv, write_issues
    from streamd.offline.report.saving import check_outputs, save

    check_outputs([out], [*files, *filter(None, [config])])
    own = series_of(config_from(config) if config else None, series, files[0].stem)
    if not (position := forecast_settings(own, location=location).location):
        raise UserError("say where the site is: --location LAT,LON, or `location` in --config")
    service = service_for(
        _service(own.weather if own else None, provider=provider, url=url, key_file=key_file, key_env=key_env)
    )
    if own:  # the file has yet to get the series' inputs
        options = own.file_options(options).model_copy(update={"inputs": options.inputs})
    history, text = load(files, options), io.StringIO()
    if forecasts:
        write_issues(past_issues(history, service, Place.of(position)), QUANTITIES, text)
    else:
        write_csv(with_past_weather(history, service, Place.of(position)), text)
    save(out, text.getvalue()) if out else sys.stdout.write(text.getvalue())
    print(service.terms, file=sys.stderr)


def _service(configured: "WeatherSettings | None", **flags: Any) -> "WeatherSettings":
    from pydantic import ValidationError

    from streamd.config.loader import plain_message
    from streamd.config.weather import WeatherSettings

    given = {key: value for key, value in flags.items() if value is not None}
    base = configured.model_dump(exclude_unset=True) if configured and "provider" not in given else {}
    try:
        return WeatherSettings.model_validate({"provider": "open-meteo"} | base | given)
    except ValidationError as error:
        problem = error.errors()[0]
        raise UserError("".join(f"--{key}: " for key in problem["loc"][:1]) + plain_message(problem)) from None
