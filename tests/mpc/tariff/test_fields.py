"""No field of a rate record that bears on the bill is passed over in silence, whatever else the record holds."""

import numpy as np
import pytest

from plant_models.errors import InputError
from tests.mpc.tariff.builders import bill, meter, schedule, urdb


def timed(kind, *periods):
    weeks = {f"{kind}{days}schedule": schedule(range(12, 18)) for days in ("weekday", "weekend")}
    return {f"{kind}ratestructure": [[tier] for tier in periods], **weeks}


ENERGY = {"energyratestructure": [[{"rate": 0.1}]]}
FLAT = {"flatdemandstructure": [[{"rate": 9}]]}
TIMED = timed("demand", {"rate": 0}, {"rate": 12})
COINCIDENT = {"coincidentratestructure": [[{"rate": 4}]]}
RECORDS = {"energy": ENERGY, "flat": FLAT, "timed": TIMED, "coincident": COINCIDENT, "all": ENERGY | FLAT | TIMED}
TERMS = [
    {"fixedchargefirstmeter": 40, "fixedchargeunits": "$/day"},
    {"fixedchargeeaaddl": 15},
    {"fixedmonthlycharge": 90},
    {"mincharge": 1e6},
    {"mincharge": 1e7, "minchargeunits": "$/year"},
    {"minmonthlycharge": 1e6},
    {"annualmincharge": 1e7},
    {"fueladjustmentsmonthly": [0.01] * 12},
    {"lookbackpercent": 0.8},
    {"lookbackrange": 11},
    {"lookbackmonths": [True] * 12},
    {"demandratchetpercentage": [0.8] * 12},
    {"demandreactivepowercharge": 0.5},
    {"dgrules": "Net Billing Instantaneous"},
    {"dgrules": "Net Billing Hourly"},
    {"dgrules": "Buy All Sell All"},
    {"dgrules": "Feed-in"},
    {"usenetmetering": False},
    {"energyattrs": [{"Rider": "0.002 a kWh"}]},
    {"demandattrs": [{"Least demand": "500 kW"}]},
    {"fixedattrs": [{"Metering": "80 a month"}]},
    {"demandcomments": "Billing demand is at least 500 kW."},
    {"salestax": 0.06},
]


@pytest.fixture(scope="module")
def site_kw():
    """A busy September and a quiet October, with exports each morning."""
    site_kw = meter("2025-09-01", "2025-11-01")
    return site_kw * np.where(site_kw.index.month == 9, 8, 2) * np.where(site_kw.index.hour == 9, -1, 1)


@pytest.mark.parametrize("record", RECORDS.values(), ids=RECORDS)
def test_each_term_changes_the_bill_or_adds_a_note(record, site_kw):
    plain = bill(urdb(**record), site_kw)
    bills = [(term, bill(urdb(**record, **term), site_kw)) for term in TERMS]
    assert [term for term, each in bills if each.total == plain.total and set(each.notes) <= set(plain.notes)] == []


@pytest.mark.parametrize("record", [FLAT, TIMED, FLAT | TIMED], ids=["flat", "timed", "both"])
def test_a_ratchet_that_spares_coincident_demand_says_so(record):
    notes = urdb(**record, **COINCIDENT, lookbackpercent=0.8, lookbackrange=11).notes
    assert any(note.startswith("lookbackpercent") and "coincident" in note for note in notes)


@pytest.mark.parametrize("structure", ["energyratestructure", "flatdemandstructure", "coincidentratestructure"])
def test_an_unknown_key_of_a_tier_is_refused(structure):
    with pytest.raises(InputError, match="unknown key 'surcharge'"):
        urdb(**{structure: [[{"rate": 1, "surcharge": 0.5}]]})
