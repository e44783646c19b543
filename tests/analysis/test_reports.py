import json

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from streamd.config.forecasting import ForecastSettings
from streamd.offline.backtest import Protocol, backtest
from streamd.offline.report.breakdown import Breakdown
from tests.analysis.files import history, written
from tests.engine.generation.site import Feeder
from tests.support import program, streamd

NAME = "<img src=x onerror=alert(1)> $a_b$ {{7*7}}"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"))


@pytest.mark.parametrize(("command", "plots"), [("analyze", 10), ("backtest", 5)])
def test_a_report_opens_with_no_error_and_no_request(browser, tmp_path, command, plots):
    report = tmp_path / "report.html"
    result = streamd(command, written(tmp_path / f"{NAME}.csv", history(45)), "--report", report, "--json")
    assert result.returncode == 0, result.stderr
    assert "Warning" not in result.stderr
    document = json.loads(result.stdout)
    figures = document["trial"]["chosen"] if command == "analyze" else document["series"][0]["models"]["ensemble"]

    page, problems, requests = browser.new_page(viewport={"width": 1280, "height": 720}), [], []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    assert (problems, requests) == ([], [report.as_uri()])
    assert page.inner_text("h1") == NAME
    assert page.locator("img, script").count() == 0
    assert f"{figures['wape']:.2%}" in page.inner_text("section:first-of-type#findings")
    assert page.locator("article:has(p:not(:empty)) svg").count() == plots
    assert page.evaluate("document.documentElement.scrollWidth") <= 1280


def test_the_breakdown_agrees_with_the_forecasts_themselves():
    data, settings = history(45), ForecastSettings()
    data.values["load"][40 * 24 : 41 * 24] *= 1.3
    breakdown, scored = Breakdown(data, settings, Protocol()), backtest(data, settings)
    targets = scored.origins[:, None] // 3_600_000 + np.arange(24)
    at_noon = targets % 24 == 12
    wape = np.nansum(abs(scored.points - scored.actual)[at_noon]) / np.nansum(scored.actual[at_noon])
    assert breakdown.wape_by(breakdown.calendar["hour"], 24)[12] == pytest.approx(wape)
    assert breakdown.below[0] == np.sum(scored.actual <= scored.quantiles[:, 0])
    (worst,) = breakdown.worst_days(1)
    assert worst[0] in (40 * 24, 41 * 24)
    assert breakdown.trace[worst, 2] == pytest.approx(scored.points[scored.origins == data.times[worst[0]]][0])


def test_a_report_shows_the_generation_that_it_finds(tmp_path):
    feeder, path, report = Feeder(40), tmp_path / "north.csv", tmp_path / "north.html"
    rows = zip(
        (feeder.intervals * 3600).astype("datetime64[s]"), feeder.load(150), feeder.weather["irradiance"], strict=True
    )
    path.write_text("time,load,irradiance\n" + "".join(f"{time}Z,{load},{light}\n" for time, load, light in rows))
    result = streamd("backtest", path, "--location", "48,2", "--input", "irradiance", "--report", report, "--json")
    installed = json.loads(result.stdout)["series"][0]["installed"]
    assert installed == pytest.approx({"solar": 150, "wind": 0}, rel=0.25)
    for words in (f"{installed['solar']:.4g} of solar behind it", "Demand and generation", "Installed generation"):
        assert words in report.read_text()
