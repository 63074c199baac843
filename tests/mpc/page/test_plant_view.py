"""What the page shows of the plant itself: its water, its readings, its pipes and its valves."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from plant_models.modes import ValveTable
from tests.mpc.page.served import site_with
from tests.mpc.page.using import figure, machine, poll_now, press, visit
from tests.mpc.service.rig import REFERENCE

OWN_VALVES = {
    "charge": ["CH-ISO", "RECIRC"],
    "chiller": ["CH-ISO", "ICE-BYP", "LOAD"],
    "ice": ["LOAD"],
    "chiller_and_ice": ["CH-ISO", "LOAD"],
}


def with_valves(site, rows):
    return replace(site, plant=site.plant.model_copy(update={"valves": ValveTable(**rows)}))


def answer_with(page, served, **changes):
    """The page's next polls get the real status with these fields changed."""
    status = served.status() | changes
    page.unroute("**/v1/status")
    page.route("**/v1/status", lambda route: route.fulfill(json=status))
    poll_now(page)


def attribute_of_each(page, selector, name):
    return set(page.locator(selector).evaluate_all(f"all => all.map(each => each.getAttribute('{name}'))"))


def test_the_water_and_each_chillers_power_are_the_apis(page, running):
    visit(page, running)
    status, tile = running.status(), page.locator("#tile-comfort")
    water = status["temperatures"]
    expect(tile.locator(".value")).to_have_text("Kept cool")
    expect(tile.locator("dd")).to_have_text([f"{water[name]:.1f} °C" for name in ("supply_c", "return_c", "glycol_c")])
    expect(tile).to_contain_text("Setpoint 6.7 °C; too warm above 9.2 °C")
    assert any(chiller["power_kw"] for chiller in status["chillers"])
    press(page, "US")
    expect(tile).to_contain_text("Setpoint 44.1 °F")
    for chiller in status["chillers"]:
        expect(machine(page, chiller["name"])).to_contain_text(f"Electric: {figure(chiller['power_kw'])} kW")
    expect(page.locator("#readings")).to_be_hidden()


def test_a_simulated_plant_is_labelled_wherever_the_page_is_scrolled_and_a_real_one_is_not(page, running):
    visit(page, running)
    page.locator("#audit").scroll_into_view_if_needed()
    expect(page.locator("#simulated")).to_be_in_viewport()
    expect(page).to_have_title(re.compile("^SIMULATED"))
    expect(page.locator("main")).not_to_contain_text("Live from the BMS")
    answer_with(page, running, simulated=False)
    expect(page.locator("#simulated")).to_be_hidden()
    expect(page.locator("#tile-age")).to_contain_text("Live from the BMS")


def test_what_the_model_has_learnt_is_given_against_the_plant_file(page, running):
    visit(page, running)
    names = page.locator("#scales dt")
    expect(names.first).to_be_visible()
    expect(names).to_have_count(len(running.status()["correction"]))
    assert all(name[0].isupper() for name in names.all_text_contents())  # each has the page's own words
    answer_with(page, running, correction={"store_capacity": 0.91, "chiller_efficiency": 1.04, "melt_limit": 1.0})
    expect(page.locator("#scales dd")).to_have_text(["9% lower", "4% higher", "as filed"])


def test_a_reading_that_is_not_believed_is_marked_and_warm_water_is_shown(page, serve):
    served = serve().take_control()
    served.bms.switch_on("stuck-sensor:return_c=85")
    served.run(2)
    visit(page, served)
    expect(page.locator("[data-point=return_c] dd")).to_have_text("— ?")
    expect(page.locator("[data-point=supply_c] dd")).not_to_contain_text("?")
    expect(page.locator("#doubted tr", has_text="return_c")).to_contain_text("No valid reading. 85 is outside")
    served.bms.switch_off()
    served.bms.switch_on("stuck-sensor:supply_c=11")
    assert served.run(15, until=lambda: served.status()["comfort"]["state"] == "boosting")
    poll_now(page)
    expect(page.locator("#tile-comfort .value")).to_have_text("▲ Cooling added")
    expect(page.locator("#why")).to_contain_text("The comfort guard has overruled the plan")


@pytest.mark.parametrize("arrangement", ["chiller-upstream", "chiller-downstream", "parallel"])
def test_in_each_mode_the_live_path_passes_through_the_open_valves_and_no_others(page, serve, arrangement):
    site = with_valves(site_with({"glycol": True}, arrangement), {"charge_and_cool": ["V1", "V4"]})
    served = serve(site=site, history=False)
    visit(page, served)
    on_live_pipe = """all => all.filter(valve => {
        const { e: x, f: y } = valve.transform.baseVal[0].matrix;
        return [...document.querySelectorAll(".pipe.flowing")].some(pipe => pipe.isPointInStroke(new DOMPoint(x, y)));
    }).map(valve => valve.dataset.valve)"""
    for mode, row in served.api.get("/v1/plant").json()["valve_table"].items():
        valves = [{"name": n, "commanded": None, "reported": o, "position": float(o)} for n, o in row.items()]
        answer_with(page, served, mode=mode, valves=valves, dry_bulb_c=(stamp := len(mode) + sum(map(ord, mode)) / 10))
        expect(page.locator("#schematic")).to_contain_text(f"outdoors {stamp:.1f}")
        opened = {name for name, is_open in row.items() if is_open}
        assert set(page.locator(".on-pipe").evaluate_all(on_live_pipe)) == opened, mode
        assert attribute_of_each(page, ".on-pipe:has(.open)", "data-valve") == opened
    answer_with(page, served, mode="ice", valves=valves)  # V2 has not opened
    expect(page.locator(".pipe.flowing")).to_have_count(0)


@pytest.mark.parametrize(("rows", "placed"), [(OWN_VALVES, 4), (OWN_VALVES | {"idle": ["DRAIN"]}, 0)])
def test_a_sites_own_valves_are_placed_by_what_they_do_or_else_stand_loose(page, serve, rows, placed):
    served = serve(site=with_valves(REFERENCE, rows), history=False)
    visit(page, served)
    names = list(served.site.plant.valves.names)
    expect(page.locator("#valves thead th")).to_have_text(names)
    expect(page.locator(".on-pipe")).to_have_count(placed)
    expect(page.locator("#valves .loose")).to_have_count(len(names) - placed)
