import dataclasses

import numpy as np
import pandas as pd
import pytest

from mpc.examples import config_dir
from mpc.replay.outputs import full_summary, write_outputs
from mpc.site.plant_file import load_site
from tests.browser import browser, page  # noqa: F401
from tests.mpc.replay.by_hand import SITE, TARIFF, replay_of, with_series

MARKUP = '=</script><a href="#x" id="made">A&B</a> {{7*7}}'
STEPS = 365 * 96
SPIKE_AT = 20_001


def opened(page, replay, folder, generated=False, **keys):  # noqa: F811
    write_outputs(replay, full_summary(replay, generated, "off") | keys, folder)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((folder / "report.html").as_uri())
    page.wait_for_selector("#steps .scatterlayer .trace")
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [(folder / "report.html").as_uri()]


def site_power(page):  # noqa: F811
    return page.evaluate("document.getElementById('steps').data.filter(t => t.name == 'No storage').at(-1)")


def test_names_stay_text_and_cautions_stand_beside_the_saving(page, tmp_path):  # noqa: F811
    base, glycol = SITE.plant.chillers
    plant = SITE.plant.changed(chillers=[base.model_copy(update={"name": MARKUP}), glycol])
    replay = replay_of(
        {
            "mpc": {"plant_kw": 90.0, "unmet_kw": 5.0},
            "store-priority": {"plant_kw": 100.0},
            "no-storage": {"plant_kw": 120.0},
        },
        end="2025-06-03",
        site=dataclasses.replace(SITE, name=MARKUP, plant=plant),
        tariff=dataclasses.replace(TARIFF, name=MARKUP, currency="<b>€"),
        carbon_kg_per_kwh=0.5,
    )
    opened(page, with_series(replay, understood=(f"read {MARKUP}",), repairs=("a spike was removed",)), tmp_path, True)
    assert page.inner_text("h1") == MARKUP
    assert MARKUP in page.locator("#steps .legendtext, #steps [class$=text]").all_text_contents()
    assert page.locator("#made, #steps a").count() == 0
    assert "148 <b>€ less than store priority" in " ".join(page.inner_text("#headline").split())
    assert "Leaves 240 kWh of cooling unmet" in page.inner_text(".card >> nth=0")
    assert "part month" in page.inner_text(".card >> nth=0")
    assert "2,160" in page.inner_text("#running tr:has-text('Carbon')")
    for text in ("Generated data", f"read {MARKUP}", "a spike was removed"):
        assert text in page.inner_text("body")
    assert f"'{MARKUP}_cooling_kw" in pd.read_csv(tmp_path / "mpc.csv").columns


def test_the_report_speaks_the_plant_files_units_and_names_defaults_and_doubts(page, tmp_path):  # noqa: F811
    runs = {
        "mpc": {"plant_kw": 90.0, "melt_kw": 35.17},
        "demand-limit": {"plant_kw": 100.0},
        "no-storage": {"plant_kw": 10.0, "unmet_kw": 351.7},
    }
    replay = replay_of(runs, site=load_site(config_dir() / "school.toml"), cooling_kw=703.4)
    cases = [
        {
            "input": "store",
            "scale": 0.9,
            "yardstick": "demand-limit",
            "amount": 700,
            "change": -120,
            "meets_load": True,
        },
        {"input": "capacity", "scale": 0.9, "yardstick": None, "amount": None, "change": None, "meets_load": False},
    ]
    opened(page, replay, tmp_path, sensitivity={"method": "estimate", "cases": cases})
    assert "820 USD less than demand limiting" in " ".join(page.inner_text("#headline").split())
    assert page.locator(".card").count() == 1
    assert "from 700 to 820 USD (estimated)" in page.inner_text("#range")
    assert "-120" in page.inner_text("#sensitivity tr:has-text('Store 10% smaller')")
    assert "leaves load unmet" in page.inner_text("#sensitivity tr:has-text('capacity 10% lower')")
    assert "7,200" in page.inner_text("#running tr:has-text('Cooling from ice, ton-hours')")
    assert "72,003 ton-hours unmet" in page.inner_text("#costs")
    assert "Cooling, tons" in page.locator("#steps .annotation-text").all_text_contents()
    load = page.evaluate("document.getElementById('steps').data.find(trace => trace.name == 'Load').y[0]")
    assert load == pytest.approx(200, abs=0.1)
    defaults = page.inner_text("#defaults")
    assert ("runs at least" in defaults, "200 tons" in defaults) == (True, False)


def test_a_year_is_drawn_in_few_points_that_keep_the_peak_and_zoom_back_to_steps(page, tmp_path):  # noqa: F811
    spike = np.arange(STEPS) == SPIKE_AT
    runs = {"no-storage": {"plant_kw": np.where(spike, 777.0, 100.0)}}
    opened(page, replay_of(runs, "2025-01-01", "2026-01-01", 900, cooling_kw=500.0 + spike), tmp_path)
    week = site_power(page)
    assert (len(week["x"]), week["x"][week["y"].index(977)]) == (7 * 96 + 1, "2025-07-28 09:15:00")
    page.click("#all")
    year = site_power(page)
    assert len(year["x"]) <= 1501
    assert max(year["y"]) == 977
    page.evaluate("Plotly.relayout('steps', {'xaxis.range[0]': '2025-11-02', 'xaxis.range[1]': '2025-11-03 00:00'})")
    page.wait_for_function("() => document.getElementById('in-view').textContent.includes('2025-11-02 00:00 to')")
    long_day = site_power(page)["x"]
    assert (len(long_day), long_day) == (101, sorted(long_day))


def test_dragging_zooms_and_the_plot_fits_paper(page, tmp_path):  # noqa: F811
    opened(page, replay_of({"mpc": {"plant_kw": 130.0}, "no-storage": {"plant_kw": 120.0}}), tmp_path)
    assert "more" in page.inner_text("#headline")
    page.locator("#steps").scroll_into_view_if_needed()
    box = page.locator("#steps .nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.75 * box["width"], box["y"] + 100, steps=4)
    page.mouse.up()
    page.wait_for_function("() => document.getElementById('in-view').textContent.includes('2025-06-04')")
    assert len(site_power(page)["x"]) == pytest.approx(43, abs=2)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("#steps .main-svg").first.bounding_box()["width"] <= 688  # A4 less its margins
