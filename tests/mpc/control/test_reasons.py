import random
import re

import pytest

from mpc.control.plan import PlanStep
from mpc.control.reasons import with_reasons
from mpc.examples import config_dir
from mpc.site.plant_file import load_site
from plant_models.modes import ChillerCommand, Command, Mode

PLANT = load_site(config_dir() / "reference.toml").plant
NOON_S = 12 * 3600


def reasons(*hours, by_rule=False):
    """Each hour from noon is given as what differs from chillers alone at a middling price."""
    steps = [_step(NOON_S + 3600 * index, **hour) for index, hour in enumerate(hours)]
    return [step.reason for step in with_reasons(PLANT, steps, "UTC", by_rule)]


def _step(time_s, melt=0.0, charge=0.0, carried=500.0, price=0.1, cap=None, site=700.0, soc=0.5):
    chillers = tuple(ChillerCommand(chiller.name, carried > 0, 0, 0, 6.7) for chiller in PLANT.chillers)
    load = carried + melt
    return PlanStep(
        time_s=time_s, step_s=3600, command=Command(Mode.STORE_PRIORITY, {}, chillers), load_kw=load, load_low_kw=load,
        load_high_kw=load, other_kw=0, chiller_cooling_kw=(carried, 0), melt_kw=melt, charge_kw=charge, soc=soc,
        unmet_kw=0, plant_kw=0, site_kw=site, site_cap_kw=cap, price_per_kwh=price, cost=0, reason="",
    )  # fmt: skip


def test_a_rate_that_changes_before_the_time_named_is_given_as_its_range():
    said = reasons(*({"melt": kw, "price": 0.3} for kw in (845, 400, 620, 620)), {})
    assert said[:3] == [
        "Melting 400 to 845 kW while power is dear, until 16:00",
        "Melting 400 to 620 kW while power is dear, until 16:00",
        "Melting 620 kW while power is dear, until 16:00",
    ]


@pytest.mark.parametrize(
    ("first", "then", "expected"),
    [
        ({"carried": 0}, {}, "so that no chiller need run, until 14:00"),
        ({"cap": 700}, {"cap": 700, "site": 600}, "to hold the site under 700 kW until 14:00"),
        ({"cap": 700}, {"cap": 760, "site": 760}, "to hold the site under 700 kW until 14:00"),
        ({"cap": 700}, {"cap": 700, "site": 760}, "to hold the site under 700 kW until 14:00"),
        ({"carried": PLANT.rated_kw}, {}, "because the chillers cannot carry the load alone, until 14:00"),
    ],
)
def test_the_time_named_is_when_the_cause_ends_though_the_melting_goes_on(first, then, expected):
    hours = [hour | {"melt": 300} for hour in (first, first, then, then)]
    assert reasons(*hours, {})[0] == f"Melting 300 kW {expected}"


def test_the_end_of_the_plan_is_not_given_as_the_end_of_the_melting():
    assert reasons({"melt": 300, "carried": 0})[0].endswith("until 13:00 or later")


def test_ice_making_is_put_down_to_cheap_power_only_if_power_stays_cheap():
    cheap, dear = {"charge": 400, "price": 0.05, "soc": 0.8}, {"charge": 300, "price": 0.2, "soc": 0.9}
    assert reasons(cheap, dear, {})[0] == "Making ice at 300 to 400 kW, to reach 90% by 14:00"
    assert reasons(cheap, cheap, {})[0] == "Making ice at 400 kW while power is cheap, to reach 80% by 14:00"


def test_ice_that_only_stands_behind_the_chillers_is_not_said_to_melt():
    assert reasons({"melt": 1}, {"melt": 1}, {"melt": 300})[0] == "Chillers carry 500 kW; the ice is kept for 14:00"
    assert reasons({}, {"charge": 300}, by_rule=True)[0].startswith("Fallback rule: chillers carry 500 kW; ice making")


def test_every_melting_reason_of_a_random_plan_holds_until_its_time():
    chance, checked = random.Random(1), 0
    for _ in range(50):
        hours = [
            {"melt": chance.choice([0, 200, 200, 700]), "carried": chance.choice([0, 500]), "price": price}
            for price in chance.choices([0.1, 0.3], k=10)
        ]
        for index, reason in enumerate(reasons(*hours)):
            if claim := re.match(r"Melting (\d+)(?: to (\d+))? kW (.*) until (\d\d):00", reason):
                covered = hours[index : int(claim[4]) - 12]
                assert min(hour["melt"] for hour in covered) == int(claim[1])
                assert max(hour["melt"] for hour in covered) == int(claim[2] or claim[1])
                assert "dear" not in claim[3] or all(hour["price"] == 0.3 for hour in covered)
                assert "no chiller" not in claim[3] or not any(hour["carried"] for hour in covered)
                checked += 1
    assert checked > 200
