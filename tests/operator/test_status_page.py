"""The status page in a real browser, against the running daemon."""

import re
from urllib.parse import quote

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.operator.site import MARKUP
from tests.support import program

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"))


@pytest.fixture
def visit(site, browser):
    """Every visit also checks that the page asks no other host, breaks no rule of its policy and raises nothing."""
    home, requests, problems = f"http://127.0.0.1:{site.daemon.port}/", [], []
    context = browser.new_context(timezone_id="America/Lima")
    page = context.new_page()
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", problems.append)
    page.on("console", lambda message: "Content Security Policy" in message.text and problems.append(message.text))

    def go(series=""):
        assert "default-src 'none'" in page.goto(f"{home}#{quote(series)}").headers["content-security-policy"]
        return page

    yield go
    context.close()
    assert requests and [url for url in requests if not url.startswith(home)] == []
    assert problems == []


def test_it_shows_the_forecast_and_what_goes_with_it(site, visit):
    page = visit("town")
    expect(page.locator("#status")).to_have_text("OK")
    for words in (f"{site.api('series/town')['load']:.1f} MW", "Peak tomorrow", "Lowest", "naive", "Capacity risk"):
        expect(page.locator("#figures")).to_contain_text(words)
    for line in ("#chart .actual", "#chart .earlier", "#chart .outer", "#temperature .assumed", "#trust-chart .naive"):
        expect(page.locator(line)).to_have_attribute("d", re.compile(r"^M([\d.]+,[\d.]+L){20}"))
    expect(page.locator("#why-text")).to_contain_text("the calendar gives")
    expect(page.locator("#faults")).to_contain_text("<b>n/a</b>")
    expect(page.locator("#events")).to_contain_text(re.compile(r"Planned event, \+2.0 MW, from .*: <i>a new mall</i>"))
    expect(page.locator("#chart .event.declared")).to_have_count(1)
    page.locator("#chart").hover(position={"x": page.locator("#chart").bounding_box()["width"] - 20, "y": 50})
    expect(page.locator(".tip")).to_contain_text("90% band")
    with page.expect_download() as download:
        page.get_by_text("Day-ahead schedule").click()
    assert download.value.path().read_text().startswith("time,")


def test_it_says_what_it_waits_for_then_updates_in_the_sites_zone(site, visit):
    page = visit("live")
    expect(page.locator("#waiting")).to_contain_text("Waiting for load on grid/live")
    for hour, load in ((4, 410), (5, 420)):
        site.peer.send("grid/live", {"time": f"2026-03-02T0{hour}:30:00Z", "load": load})
        expect(page.locator("#about")).to_contain_text(f"Mon 2 Mar 2026, {hour + 7}:00")
        expect(page.locator("#figures")).to_contain_text(f"Latest load{load} MW")
    expect(page.locator("#waiting")).to_be_hidden()


def test_it_opens_on_a_stale_meter(visit):
    page = visit()
    expect(page.locator("#name")).to_have_text("silent")
    expect(page.locator("#status")).to_have_text("Stale")
    expect(page.locator("#reason")).to_contain_text("No load has arrived")
    page.get_by_role("button", name="1 stale").click()
    expect(page.locator("#fleet li")).to_have_count(1)


def test_a_name_is_found_and_stays_text(visit):
    page = visit("town")
    page.get_by_role("searchbox").fill("<IMG")
    expect(page.locator("#fleet li")).to_have_count(1)
    page.locator("#fleet a").click()
    expect(page.locator("#name")).to_have_text(MARKUP)
    expect(page.locator("#chart .actual")).to_be_visible()
    expect(page.locator("#page img")).to_have_count(0)


def test_it_says_when_its_data_is_old(site, visit):
    page = visit("town")
    expect(page.locator("#pulse")).to_have_text("Live")
    page.context.set_offline(True)
    expect(page.get_by_role("alert")).to_have_text(re.compile(r"does not answer. What you see is \d+ s old"))
    page.context.set_offline(False)
    expect(page.locator("#problems")).to_be_hidden()
    page.route("**/api/v1/status?*", lambda route: route.fulfill(json=site.api("status") | {"time": "2999-01-01"}))
    expect(page.locator("#reason")).to_contain_text("This forecast is old")


def test_it_fits_a_phone_and_a_wall_screen_in_light_and_dark(visit):
    page, colours = visit("town"), set()
    expect(page.locator("#chart .actual")).to_be_visible()
    for width, height, scheme in ((360, 740, "light"), (3840, 2160, "dark")):
        page.set_viewport_size({"width": width, "height": height})
        page.emulate_media(color_scheme=scheme)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        colours.add(page.evaluate("getComputedStyle(document.body).backgroundColor"))
    assert page.evaluate("document.documentElement.scrollHeight") <= height
    assert len(colours) == 2


def test_a_total_has_its_parts_stacked_under_it(visit):
    page = visit("bay")
    expect(page.locator("#parts path.part")).to_have_count(2)
    expect(page.locator('#fleet li[data-depth="1"]')).to_have_count(2)
    page.locator("#parts-legend").get_by_text("left").click()
    expect(page.locator("#total")).to_have_text("Part of bay")
    expect(page.locator("#parts")).to_be_hidden()


def test_an_opinion_is_shown_with_its_weight_its_worth_and_its_error(visit):
    page = visit("left")
    expect(page.locator("#figures")).to_contain_text(re.compile(r"Opinion vendor\d+% weightsaves \d+% of the error"))
    expect(page.locator("#trust-legend")).to_contain_text("vendor")
