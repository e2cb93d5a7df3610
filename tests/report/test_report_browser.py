"""A report in headless Chromium, loaded from its file with the network off."""

import json
import os
import re
import shutil

import numpy as np
import pytest

import odesweep
from examples import DECAY, TIGHT

webdriver = pytest.importorskip("selenium.webdriver", reason="needs selenium")
CHROMIUM, DRIVER = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
pytestmark = pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="needs chromium and chromedriver on PATH")

FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync --disable-dev-shm-usage --window-size=1200,900""".split()  # noqa: SIM905


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [
        *FLAGS,
        f"--user-data-dir={tmp_path_factory.mktemp('profile')}",
        *["--no-sandbox"] * as_root,
    ]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        driver.set_network_conditions(offline=True, latency=0, throughput=0)
        yield driver


@pytest.fixture
def show(browser, cli, tmp_path):
    """Opens the report of a result, and afterwards checks that it asked for nothing and logged nothing."""
    address = (tmp_path / "result.html").as_uri()

    def open_report(*arguments):
        assert cli("report", "result.h5", *arguments).returncode == 0
        browser.get(address)
        return browser

    yield open_report
    # Chromium's own start page may log late.
    assert [line for line in browser.get_log("browser") if not line["message"].startswith("chrome:")] == []
    events = (json.loads(entry["message"])["message"]["params"] for entry in browser.get_log("performance"))
    asked = {event["request"]["url"] for event in events if event.get("documentURL") == address}
    assert {url for url in asked if not url.startswith("data:")} == {address}


def select(page, css):
    return page.find_elements("css selector", css)


def values(page):
    return [float(output.text.replace("−", "-")) for output in select(page, "output")]


def curve(page):
    """The times and values of the first panel's curve, read off its axes."""
    panel = select(page, ".panels > svg")[0]
    drawn = select(panel, ".curve")[0].get_attribute("d")
    pixels = np.array(re.findall(r"([-\d.]+) ([-\d.]+)", drawn), float).T
    grid = select(panel, ".grid")[0].get_attribute("d")
    places = re.findall(r"M([\d.]+) [\d.]+V", grid), re.findall(r"M[\d.]+ ([\d.]+)H", grid)
    labels = iter(text.text.replace("−", "-") for text in select(panel, "text"))
    scales = [np.polyfit(np.array(at, float), [float(next(labels)) for _ in at], 1) for at in places]
    return [np.polyval(scale, along) for scale, along in zip(scales, pixels, strict=True)]


def assert_decay(page, k, start):
    times, heights = curve(page)
    assert times[[0, -1]] == pytest.approx([0, 2], abs=0.01)
    np.testing.assert_allclose(heights, start * np.exp(-k * times), atol=0.01)


def test_each_slider_of_a_grid_changes_the_curve_to_that_of_its_value(show):
    odesweep.solve(DECAY, vary={"k": [3, 0.5, 1], "y": [1, 2]}, t_end=2, out="result.h5", **TIGHT)
    page = show()
    rate, start = select(page, "input[type=range]")
    assert values(page) == [1, 1]
    assert_decay(page, 1, 1)
    moves = [(rate, "END", [3, 1]), (start, "RIGHT", [3, 2]), (rate, "HOME", [0.5, 2])]
    for slider, key, expected in moves:
        slider.send_keys(getattr(webdriver.Keys, key))
        assert values(page) == expected
        assert_decay(page, *expected)
    assert [image.get_property("naturalWidth") > 500 for image in select(page, "img")] == [True]
    numerator, denominator = (part.rect for part in select(page, "mfrac > *"))
    assert numerator["y"] + numerator["height"] <= denominator["y"] + 1


def test_a_short_span_at_a_late_time_fills_its_axis(show):
    odesweep.solve(DECAY, vary={"k": [1, 2]}, t_start=1e5, t_end=1e5 + 2, out="result.h5", **TIGHT)
    times, heights = curve(show())
    np.testing.assert_allclose(heights, np.exp(1e5 - times), atol=0.01)


def test_the_sliders_of_a_thinned_sample_move_together(show):
    sample = {"count": 2048, "ranges": {"k": [0.5, 2], "y": [1, 2]}}
    odesweep.solve(DECAY, sample=sample, t_end=2, out="result.h5", **TIGHT)
    page = show()
    for index, slider in enumerate(select(page, "input[type=range]")):
        slider.send_keys(webdriver.Keys.END)
        assert values(page)[index] > 1.9
        assert_decay(page, *values(page))


@pytest.mark.filterwarnings("ignore::odesweep.SweepWarning")
def test_a_failed_run_is_named_and_every_option_draws_it(show):
    odesweep.solve(DECAY, vary={"k": [-1e3, 0, 1]}, record=["y", "k"], t_end=2, out="result.h5", **TIGHT)
    page = show()
    assert select(page, ".outcome")[0].text == ""
    select(page, "input[type=range]")[0].send_keys(webdriver.Keys.HOME)
    assert re.fullmatch(r"This run: (diverged|not finite)\.", select(page, ".outcome")[0].text)
    for option in select(page, "input[type=checkbox], option:nth-child(2)"):
        option.click()
        assert not re.search("NaN|Infinity", select(page, ".panels")[0].get_attribute("innerHTML"))
    assert len(select(page, ".panels > svg")) == 1


def test_markup_in_a_model_or_a_title_shows_as_text(show):
    text = '"></script></title><script>document.body.remove()</script><b>{{ 7*7 }}'
    model = odesweep.Model(
        name=text,
        description=text,
        states=DECAY.states,
        parameters=DECAY.parameters,
        equations=DECAY.equations,
    )
    odesweep.solve(model, vary={"k": [1, 2]}, t_end=2, out="result.h5", **TIGHT)
    page = show("--title", text)
    assert page.title == select(page, "h1")[0].text == select(page, ".model p")[0].text == text
    assert not select(page, "b") and len(select(page, "script")) == 2
