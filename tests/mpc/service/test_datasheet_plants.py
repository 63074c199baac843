"""The live service on the example plants that were written from data sheets."""

import pytest

from bms_gateway.fit import blind_spots
from bms_gateway.simulator import SiteConditions
from mpc.examples import config_dir
from mpc.site.plant_file import load_site
from tests.mpc.service.rig import steady, without


def test_the_chosen_condenser_setpoint_reaches_the_bms_and_saves_power(rig):
    site, plant_kw = load_site(config_dir() / "campus.toml"), []
    unmapped = without("condenser_setpoint_c", plant=site.plant)
    assert "map condenser_setpoint_c" in " ".join(spot.text for spot in blind_spots(site.plant, unmapped))
    for points in (None, unmapped):
        mild = SiteConditions(12_000, 4_000, dry_bulb_c=22.0, wet_bulb_c=15.0)
        live = rig(site=site, points=points, loads=lambda _, now=mild: now, soc=0.0, history=False).take_control()
        live.run(20)
        step = live.api.get("/v1/schedule").json()["steps"][0]
        assert (step.get("condenser_setpoint_c") is None) == (points is unmapped)
        plant_kw.append(live.bms.log.intervals[-1].site_kw - 4_000)
    assert plant_kw[0] < 0.95 * plant_kw[1]


def test_the_sites_own_valves_are_followed_and_shown(rig):
    site = load_site(config_dir() / "school.toml")
    live = rig(site=site, loads=steady(800, 150), history=False).take_control()
    live.run(20)
    step = live.api.get("/v1/schedule").json()["steps"][0]
    assert list(step["valves"]) == ["CV-1", "CV-2", "CV-3"]
    assert (live.hand_backs_s(), live.bms.log.intervals[-1].unmet_kw) == ([], pytest.approx(0, abs=1))
