"""Headless Chromium against the real service and the simulated BMS."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from bms_gateway.simulator.faults import Fault
from mpc.control.reasons import with_reasons
from mpc.planner.settings import PlannerSettings
from mpc.service.access import Tokens
from plant_models.settings import KW_PER_TON
from tests.mpc.page.served import site_with
from tests.mpc.page.using import confirm, enter_token, figure, machine, poll_now, press, visit
from tests.mpc.service.rig import LOOK, OPERATE

MARKUP = '<img src=x id="made"></title>&amp;<b>A'


def test_it_loads_with_no_console_error_no_outside_request_and_no_token_in_a_url(page, running):
    messages, urls = [], []
    page.on("console", lambda message: messages.append(message.text))
    page.on("request", lambda request: urls.append(request.url))
    visit(page, running)
    for selector in ("#audit td", ".saving", "#plan-table td", "#events p", "#chart .ours"):
        expect(page.locator(selector).first).to_be_visible()
    assert messages == []
    assert [url for url in [*urls, page.url] if not url.startswith(f"{running.url}/") or OPERATE in url] == []
    policy = running.api.get("/").headers["content-security-policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy
    assert running.api.get("/page/__init__.py").status_code == 404


def test_the_figures_are_the_apis_in_either_units(page, running):
    visit(page, running)
    status, saving = running.status(), running.api.get("/v1/savings").json()["auto"]
    site = f"{figure(status['power']['site_kw'])} kW"
    expect(page.locator("#holder")).to_contain_text("ice-mpc has control")
    expect(page.locator("#why")).to_contain_text(f"Why: {status['advice']['reason']}")
    expect(page.locator("#tile-ice .value")).to_have_text(f"{figure(100 * status['ice']['soc'])}%")
    expect(page.locator("#tile-power .value")).to_have_text(site)
    for kw in (status["power"]["cap_kw"], *(peak["billed_kw"] for peak in status["power"]["peaks"])):
        expect(page.locator("#tile-power")).to_contain_text(f"{figure(kw)} kW")
    expect(page.locator("#savings h2")).to_contain_text("estimate")
    expect(page.locator(".saving .value").first).to_contain_text(f"{figure(abs(saving['total']))} USD")
    expect(page.locator(".saving").last).to_contain_text("would have")
    page.get_by_text("Method").click()
    press(page, "US")
    expect(page.get_by_text(saving["method"])).to_be_visible()  # a redraw leaves it open
    page.reload()
    expect(page.locator("#schematic")).to_contain_text(f"Building {figure(status['cooling_kw'] / KW_PER_TON)} tons")
    expect(page.locator("#schematic")).to_contain_text(f"{1.8 * status['dry_bulb_c'] + 32:.1f} °F")
    expect(page.locator("#why")).to_contain_text(re.compile(r"Melting [\d,]+( to [\d,]+)? tons"))
    expect(page.locator("#chart")).to_contain_text("Cooling, tons")
    expect(page.locator("#tile-power .value")).to_have_text(site)


def test_the_chart_is_read_by_keyboard_and_pointer_in_the_sites_time_on_a_tablet_abroad(browser, running):
    with browser.new_context(timezone_id="Australia/Sydney", viewport={"width": 768, "height": 1024}) as context:
        context.set_default_timeout(60_000)
        page = context.new_page()
        visit(page, running)
        expect(page.locator("#clock")).to_have_text(f"Tue 7 Jul {running.status()['time'][11:16]} America/New_York")
        for drawn in ("load] .band", "load] .melt", "ice] .planned", "mode] .mode", "power] .cap", "price] .priced"):
            expect(page.locator(f"[data-panel={drawn}").last).to_be_attached()
        expect(page.locator("#chart .ours")).to_be_attached()
        chart, step = page.get_by_role("slider"), running.api.get("/v1/schedule").json()["steps"][-2]
        chart.press("End")
        chart.press("ArrowLeft")
        expect(page.locator("#readout")).to_contain_text(f"Tue 7 Jul {step['time'][11:16]}")
        assert step["reason"] in chart.get_attribute("aria-valuetext")
        chart.click(position={"x": 110, "y": 100})
        expect(page.locator("#readout")).to_contain_text(re.compile("Mon 6 Jul 1[34]:.*imported history"))
        for width in (768, 600, 390):
            page.set_viewport_size({"width": width, "height": 1024})
            assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_redrawing_leaks_no_nodes_and_no_listeners(page, running):
    visit(page, running)
    for selector in ("#audit td", ".saving", "#plan-table td", "#chart .ours"):
        expect(page.locator(selector).first).to_be_visible()
    tools = page.context.new_cdp_session(page)

    def counts_after(redraws):
        page.evaluate(
            "n => { while (n--) for (const key of ['US', 'SI']) document.querySelector(`[data-key=${key}]`).click() }",
            redraws,
        )
        page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
        tools.send("HeapProfiler.collectGarbage")
        return tools.send("Memory.getDOMCounters")

    before, after = counts_after(2), counts_after(25)
    assert after["nodes"] < 1.5 * before["nodes"]  # one chart kept from each redraw would make it about ten times
    assert after["jsEventListeners"] < before["jsEventListeners"] + 25


def test_a_reader_cannot_operate_and_a_kept_reading_token_outlasts_an_operators_visit(page, running):
    page.goto(running.url)
    for wrong in ("guess", "clé"):
        enter_token(page, wrong)
        expect(page.locator("#sign-in-error")).to_have_text("That token is not accepted.")
    expect(page.locator("main")).to_be_hidden()
    enter_token(page, LOOK, keep=True)
    expect(page.locator("#switch")).to_contain_text("Reading only")
    expect(page.locator("#events p")).to_be_visible()
    expect(page.locator("main").get_by_role("button")).to_have_count(0)
    expect(page.locator("#audit")).to_be_hidden()
    page.evaluate("import('./page/orders.js').then(orders => orders.askControl('off'))")  # as if a button were left
    page.get_by_label("Reason").fill("trying")
    page.keyboard.press("Enter")
    expect(page.locator("dialog .error")).to_contain_text("needs the operating token")
    assert running.status()["control"]["mode"] == "auto"
    press(page, "Cancel")
    press(page, "Sign in to operate")
    enter_token(page, OPERATE)
    expect(page.locator("#audit")).to_be_visible()
    press(page, "Sign out")
    expect(page.locator("#switch")).to_contain_text("Reading only")
    expect(page.locator("#audit td")).to_have_count(0)


def test_a_switch_to_auto_by_keyboard_reaches_the_bms_and_off_gives_it_back(page, serve):
    served = serve()
    visit(page, served)
    expect(page.locator("#holder")).to_have_text("○ The BMS has control")
    expect(page.locator("#why")).to_contain_text("If ice-mpc had control")
    auto = page.get_by_role("button", name=re.compile("Auto$"))
    auto.press("Enter")
    page.keyboard.press("Enter")  # with no reason
    expect(page.locator("dialog :invalid[name=reason]")).to_be_focused()
    page.keyboard.type("plans look right")
    page.keyboard.press("Tab")
    page.keyboard.type("day shift\n")
    expect(page.locator("#holder")).to_contain_text("The BMS has control, although Auto is set")
    expect(auto).to_be_focused()
    assert served.run(45, until=lambda: served.bms.supervised)
    served.run(5)
    poll_now(page)
    expect(page.locator("#holder")).to_contain_text("ice-mpc has control")
    expect(page.locator("#audit tr", has_text="shadow to auto")).to_contain_text(re.compile("day shift.*plans look"))
    status = served.status()
    valves = ["open" if valve["commanded"] else "shut" for valve in status["valves"]]
    expect(page.locator("#valves tbody td")).to_have_text(valves * 2)
    for chiller in status["chillers"]:
        state = "on" if chiller["commanded"] else "off"
        expect(machine(page, chiller["name"])).to_contain_text(re.compile(f"Reported: {state}.*Commanded: {state}"))
    press(page, "Off")
    confirm(page, "maintenance")
    assert served.run(5, until=lambda: not served.bms.supervised)
    expect(page.locator("#why")).to_contain_text("No plans are made")


def test_a_lost_link_is_shown_until_it_is_back_and_its_alarm_is_acknowledged(page, serve):
    served = serve().take_control()
    served.bms.switch_on("chiller-trip:base")
    served.run(2)
    visit(page, served)
    expect(machine(page, "base")).to_contain_text("Faulted")
    served.bms.switch_on("exception-replies")
    served.run(6)
    poll_now(page)
    expect(page.locator("#banner")).to_contain_text("No link to the BMS")
    expect(page.locator("#holder")).to_contain_text("cannot reach the plant")
    expect(page.locator("#tile-age")).to_contain_text(re.compile("[67] min.*Not live"))
    expect(page.locator(".tile.old")).to_have_count(4)
    expect(page.locator(".alarm", has_text="Faulted")).not_to_contain_text("Cleared")
    served.bms.switch_off()
    served.run(3)
    poll_now(page)
    expect(page.locator("#banner")).to_be_hidden()
    alarm = page.locator(".alarm", has_text="cannot be reached")
    expect(alarm).to_contain_text("Cleared")
    alarm.get_by_role("button", name="Acknowledge").click()
    expect(alarm).to_have_count(0)
    assert "link_lost" not in served.alarms(standing=False)


def test_a_dead_service_is_shown_and_polled_less_and_the_page_recovers(page, serve):
    served = serve(tokens=Tokens())
    page.clock.install()
    visit(page, served, token=None)
    expect(page.locator("#switch")).to_contain_text("Reading only")
    served.hang_up()
    expect(page.locator("#banner")).to_contain_text("No answer from ice-mpc")
    expect(page.locator("#holder")).to_contain_text("not known")
    expect(page.locator("#tile-alarms .value")).to_have_text("Unknown")
    expect(page).to_have_title(re.compile("No answer"))
    waits_ms = page.evaluate("import('./page/poller.js').then(m => [0, 1, 2, 3, 4, 5, 9999].map(m.backOffMs))")
    assert waits_ms == [2000, 2000, 4000, 8000, 16000, 30000, 30000]
    served.listen(Tokens())
    page.clock.fast_forward(30_000)
    expect(page.locator("#banner")).to_be_hidden()
    served.hang_up()
    served.listen()  # now with tokens
    poll_now(page)
    expect(page.get_by_label("Token", exact=True)).to_be_visible()
    expect(page.locator("main")).to_be_hidden()


def test_a_service_that_hangs_does_not_look_live(page, running):
    page.clock.install()
    visit(page, running)
    held = []
    page.route("**/v1/status", lambda route: held.append(route))
    with page.expect_request("**/v1/status"):
        poll_now(page)
    page.clock.fast_forward(13_000)
    expect(page.locator("#banner")).to_contain_text("No answer from ice-mpc")
    page.unroute_all(behavior="ignoreErrors")


def test_events_are_entered_refused_and_removed_and_markup_stays_text(page, serve):
    served = serve(site=site_with({MARKUP: False, "glycol": True}))
    visit(page, served)
    press(page, "Chiller out of service…")
    page.get_by_role("combobox").select_option(MARKUP)
    page.get_by_label("Your name").fill(MARKUP)
    confirm(page, MARKUP)
    press(page, "Demand response…")
    page.get_by_label("Cap on site power").fill("450")
    page.get_by_label("Until").fill("2026-07-07T12:00")
    page.get_by_label("Reason").fill("the utility called")
    page.keyboard.press("Enter")
    expect(page.locator("dialog .error")).to_contain_text("must end after it starts")
    page.get_by_label("Until").fill("2026-07-07T15:30")
    confirm(page, "the utility called")
    outage, cap = served.api.get("/v1/events").json()["events"]
    assert (outage["kind"], outage["chiller"], outage["reason"]) == ("out_of_service", MARKUP, MARKUP)
    assert (cap["cap_kw"], cap["end"]) == (450, "2026-07-07T15:30:00-04:00")
    press(page, "Auto")
    confirm(page, MARKUP)
    served.bms.switch_on(Fault("chiller-trip", MARKUP))
    served.run(2)
    poll_now(page)
    expect(page.locator("#tile-power")).to_contain_text(re.compile("Over the demand-response cap.*450 kW"))
    expect(page.locator("#chart .event").last).to_be_attached()
    for place in ("#setting q", "#events q", "#events b", "#audit tbody", "#alarms", "#schematic"):
        expect(page.locator(place).first).to_contain_text(MARKUP)
    assert page.locator("#made, img").count() == 0
    page.get_by_role("button", name="Remove: Demand response").click()
    confirm(page, "called off & #1")
    assert [event["kind"] for event in served.api.get("/v1/events").json()["events"]] == ["out_of_service"]
    expect(page.locator("#audit tr", has_text="event deleted")).to_contain_text("called off & #1")
    for number in range(10):
        served.api.put("/v1/control", json={"mode": "off", "reason": f"change {number}"})
    poll_now(page)
    expect(page.locator("#audit")).to_contain_text("change 9")
    press(page, "Older")
    expect(page.locator("#audit tbody tr").first).to_contain_text("called off")
    press(page, "Newer")
    expect(page.locator("#audit tbody tr").first).to_contain_text("change 9")


def test_a_valve_that_does_not_follow_is_marked(page, serve):
    served = serve()
    served.run(3)
    status = served.status()
    stuck = next(v["name"] for v in status["valves"] if v["reported"] != status["advice"]["valves"][v["name"]])
    served.bms.switch_on(f"stuck-valve:{stuck}")
    served.take_control().run(4)
    visit(page, served)
    marked = page.locator("#valves tbody tr").first.locator("td").nth(int(stuck[1]) - 1)
    expect(marked).to_contain_text("≠")
    expect(page.locator(f".on-pipe[data-valve={stuck}] text")).to_contain_text("≠")


@pytest.mark.parametrize(
    ("arrangement", "count", "absorption"),
    [("chiller-upstream", 1, False), ("chiller-downstream", 8, False), ("parallel", 3, True)],
)
def test_the_schematic_follows_the_plant_file(page, serve, arrangement, count, absorption):
    chillers = {f"Central plant room chiller {number}": number % 3 == 0 for number in range(count)}
    planner = PlannerSettings(horizon_hours=1, refine=False)
    served = serve(site=site_with(chillers, arrangement, absorption), planner=planner, history=False)
    visit(page, served)
    names = [*chillers, *["absorption"] * absorption]
    boxes = {name: machine(page, name).locator("rect").bounding_box() for name in names}
    store, loop = (page.locator(selector).first.bounding_box() for selector in (".store rect", ".loop"))
    assert page.locator(".machine").count() == len({(box["x"], box["y"]) for box in boxes.values()}) == len(names)
    assert len(set(page.locator(".machine text:first-of-type").all_text_contents())) == len(names)
    for name, box in boxes.items():
        assert (box["y"] > loop["y"]) == chillers.get(name, False)
    side = {"chiller-upstream": -1, "chiller-downstream": 1, "parallel": 0}[arrangement]
    widths = round((boxes[names[0]]["x"] - store["x"]) / store["width"])
    assert (widths > 0) - (widths < 0) == side
    if absorption:
        hot_tank_c = served.status()["absorption"]["hot_tank_c"]
        expect(machine(page, "absorption")).to_contain_text(f"tank {hot_tank_c:.1f} °C")


def test_the_axis_follows_a_change_of_the_clocks(page, serve):
    served = serve(start="2026-10-31T23:00", planner=PlannerSettings(horizon_hours=10, refine=False), history=False)
    visit(page, served)
    expect(page.locator("#plan-table td").first).to_be_visible()
    ticks = page.locator("[data-panel=time] text").evaluate_all(
        "all => all.map(t => [t.textContent, +t.getAttribute('x')])"
    )
    x = dict(ticks)  # the later of two alike is kept
    assert (x["06:00"] - x["00:00"]) / (x["00:00"] - x["18:00"]) == pytest.approx(7 / 6, abs=0.02)


def test_in_us_units_each_reason_gives_cooling_in_tons_and_site_power_in_kw(page, running):
    """The sentences come from the controller, so a new wording that the page cannot convert fails here."""
    plant, step = running.site.plant, running.service.loop.snapshot.advice.step
    kw = 1000 * KW_PER_TON
    quiet = replace(step, melt_kw=0, charge_kw=0, site_kw=910, site_cap_kw=None, chiller_cooling_kw=(kw, 0))
    kinds = [{}, {"charge_kw": kw}, {"melt_kw": kw}, {"melt_kw": kw, "site_cap_kw": 910}]
    steps = [replace(quiet, **kind, absorption_kw=kw, unmet_kw=kw) for kind in kinds]
    reasons = [each.reason for by_rule in (False, True) for each in with_reasons(plant, steps, "UTC", by_rule)]
    assert any("under 910 kW" in reason for reason in reasons)
    expected = {reason: reason.replace("3,517 kW", "1,000 tons") for reason in reasons} | {
        "Melting 422 kW, more than planned, to come as near as it can to 910 kW": (
            "Melting 120 tons, more than planned, to come as near as it can to 910 kW"
        ),
        "3,517 kWh of load cannot be met, up to 422 kW": "1,000 ton-hours of load cannot be met, up to 120 tons",
        "Melting 422 to 3,517 kW to hold 910 kW": "Melting 120 to 1,000 tons to hold 910 kW",
        "the chilled water has been above 10 C": "the chilled water has been above 50.0 °F",
        "The chilled water is above 10 C.": "The chilled water is above 50.0 °F.",
        "Faulted: 500 kW unit 2 C": "Faulted: 500 kW unit 2 C",
    }
    page.goto(running.url)
    converted = page.evaluate("all => import('./page/units.js').then(m => all.map(m.UNITS.US.sentence))", [*expected])
    assert converted == [*expected.values()]
