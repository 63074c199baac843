"""Tariff files as they come, and as they go wrong."""

import copy
import json
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from mpc.examples import config_dir
from mpc.tariff import Ledger, load_tariff, tariff_from_dict
from plant_models.errors import InputError
from tests.mpc.tariff.builders import bill, meter, schedule, steps, typed, urdb

RECORD = {
    "label": "abc",
    "utility": "Électricité",
    "name": "Général",
    "eiaid": 1,
    "energyratestructure": [[{"rate": 0.1, "max": 900, "unit": "kWh"}, {"rate": 0.2}], [{"rate": 0.3, "adj": 0.01}]],
    "energyweekdayschedule": schedule(range(12, 18)),
    "energyweekendschedule": schedule(),
    "demandratestructure": [[{"rate": 0}], [{"rate": 20}]],
    "demandweekdayschedule": schedule(range(12, 18)),
    "demandweekendschedule": schedule(),
    "flatdemandstructure": [[{"rate": 9}]],
    "flatdemandmonths": [0] * 12,
    "flatdemandunit": "kW",
    "coincidentratestructure": [[{"rate": 1}]],
    "coincidentrateschedule": schedule(),
    "fixedchargefirstmeter": 3,
    "fixedchargeunits": "$/day",
    "demandwindow": 30,
    "lookbackpercent": 0.5,
    "lookbackrange": 6,
}
DUMP = {
    "_id": {"$oid": "abc"},
    "utilityName": "Électricité",
    "rateName": "Général",
    "eiaId": 1,
    "effectiveDate": {"$date": "2024-10-01T00:00:00Z"},
    "endDate": None,
    "energyRateStrux": [{"energyRateTiers": tiers} for tiers in RECORD["energyratestructure"]],
    "energyWeekdaySched": schedule(range(12, 18)),
    "energyWeekendSched": schedule(),
    "demandRateStrux": [{"demandRateTiers": tiers} for tiers in RECORD["demandratestructure"]],
    "demandWeekdaySched": schedule(range(12, 18)),
    "demandWeekendSched": schedule(),
    "flatDemandStrux": [{"flatDemandTiers": [{"rate": "9", "adj": None}]}],
    "flatDemandMonths": [0.0] * 12,
    "flatDemandUnits": "kW",
    "coincidentRateStrux": [{"coincidentRateTiers": [{"rate": {"$numberInt": "1"}}]}],
    "coincidentSched": schedule(),
    "fixedChargeFirstMeter": 3,
    "fixedChargeUnits": "$/day",
    "demandWindow": 30,
    "lookbackPercent": 0.5,
    "lookbackRange": 6,
}
WEEK = meter("2026-06-29", "2026-07-06")


def written(folder, name, text, encoding="utf-8"):
    (folder / name).write_text(text, encoding=encoding)
    return folder / name


@pytest.mark.parametrize("content", [{"items": [RECORD]}, [RECORD], DUMP, [DUMP]])
def test_every_wrapping_and_spelling_gives_the_same_bill(content):
    tariff, plain = tariff_from_dict(content), tariff_from_dict(RECORD)
    assert bill(tariff, WEEK).months == bill(plain, WEEK).months
    assert (tariff.name, tariff.currency, len(tariff.notes)) == ("Électricité: Général", "USD", len(plain.notes))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("name", ["rate.json", "RATE.JSON", "rate.txt"])
def test_json_in_any_encoding(tmp_path, encoding, name):
    path = written(tmp_path, name, json.dumps(RECORD, ensure_ascii=False), encoding)
    assert load_tariff(path) == tariff_from_dict(RECORD)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_toml_in_any_encoding_and_currency(tmp_path, encoding):
    text = 'currency = "€"\ncarbon_price_per_kg = 0.08\n[energy]\nrate_per_kwh = 1'
    tariff = load_tariff(written(tmp_path, "été.toml", text, encoding))
    assert (tariff.name, tariff.currency, tariff.carbon_price_per_kg) == ("été", "€", 0.08)


@pytest.mark.parametrize(
    ("fields", "currency"), [({"name": "Peak (CNY)"}, "CNY"), ({"name": "Peak (TOU)"}, ""), ({"country": "MEX"}, "")]
)
def test_a_currency_is_not_guessed(fields, currency):
    assert urdb(fixedmonthlycharge=1, **fields).currency == currency


def test_a_typed_file_adds_an_accounts_details_to_a_record(tmp_path):
    other = RECORD | {"label": "other", "flatdemandunit": "kVA"}
    written(tmp_path, "rates.json", json.dumps({"items": [RECORD, other]}))
    text = """
        urdb = "rates.json"
        urdb_label = "other"
        power_factor = 0.9
        holidays.dates = [2026-07-03]
        demand = [{name = "Rider", rate_per_kw = 2}]
    """
    tariff = load_tariff(written(tmp_path, "site.toml", text))
    amounts = {line.name: line.amount for line in bill(tariff, WEEK.loc["2026-07-03"]).months[0].lines}
    assert (amounts["Flat demand"], amounts["Rider"], amounts["Daily charge"]) == approx((1000, 200, 3))
    assert not {"Demand, period 1", "Energy, period 1"} & amounts.keys()
    with pytest.raises(InputError, match=r"rates\.json: holds 2 rates.*abc, other"):
        load_tariff(tmp_path / "rates.json")


def test_a_tariff_that_is_not_a_file_cannot_name_one():
    with pytest.raises(InputError, match="only a tariff file"):
        typed('urdb = "rates.json"')


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"demandreactivepowercharge": 0.5}, "demandreactivepowercharge"),
        ({"demandReactPwrCharge": 0.5}, "demandReactPwrCharge"),
        ({"fixedchargeeaaddl": 5}, "fixedchargeeaaddl"),
        ({"energyattrs": [{"Rider": "0.01"}]}, "Rider = 0.01"),
        ({"energyKeyVals": [{"key": "Rider", "val": "0.01"}]}, "Rider = 0.01"),
        ({"criticalpeakprice": 1.2}, "criticalpeakprice"),
        ({"flatdemandunit": "kVA"}, "power_factor"),
        ({"flatdemandstructure": [[{"rate": None, "adj": 2}]]}, "has no rate"),
        ({"mincharge": 5}, "Minimum charge"),
        ({"fixedmonthlycharge": 7}, "fixedmonthlycharge: 7 is not billed"),
        ({"mincharge": 5, "minmonthlycharge": 7}, "minmonthlycharge: 7 is not billed"),
        ({"lookbackpercent": None}, "lookbackrange: there is no lookbackpercent"),
        ({"demandratestructure": None}, "demandweekdayschedule: names periods"),
        ({"energyweekdayschedule": schedule()}, "period 1 has a rate but is in no schedule"),
        ({"flatdemandstructure": [[{"rate": 9}], [{"rate": 4}]]}, "period 1 has a rate but is in no schedule"),
        ({"flatdemandstructure": [[{"rate": 9, "unit": "hp"}], [{"unit": "kW"}]]}, "its units disagree"),
        ({"flatdemandstructure": [[{"rate": 9, "sell": 1}]]}, "sell is not applied"),
        ({"demandcomments": "Billed on at least 100 kW"}, "demandcomments"),
        ({"flatdemandstructure": [[{"max": 10, "rate": 1}]]}, "the last tier has a max"),
        ({"energyratestructure": None}, "energyratestructure: absent"),
        ({"energyratestructure": [[{"max": 9, "unit": "kWh/kW", "rate": 1}, {"rate": 2}]] * 2}, "Rising kWh-per-kW"),
    ],
)
def test_a_term_that_is_not_billed_or_planned_for_is_named(fields, named):
    assert not any(named in note for note in tariff_from_dict(RECORD).notes)
    assert any(named in note for note in bill(tariff_from_dict(RECORD | fields), WEEK).notes)


@pytest.mark.parametrize(
    ("fields", "problem"),
    [
        ({"energyweekendschedule": None}, "energyweekendschedule: is missing"),
        ({"demandweekdayschedule": [[2] * 24] * 12}, "demandweekdayschedule: month 1 names period 2"),
        ({"energyweekdayschedule": [[0] * 23] * 12}, "month 1 must be a list of 24"),
        ({"flatdemandmonths": [0] * 11}, "flatdemandmonths: must be a list of 12"),
        ({"flatdemandunit": "kVAR"}, "flatdemandunit: unit 'kVAR' is not supported"),
        ({"fixedchargeunits": "$/week"}, "fixedchargeunits"),
        ({"energyratestructure": [[{"rate": 1, "unit": "therm"}]] * 2}, "unit 'therm'"),
        ({"energyratestructure": [[{"rate": "0,12"}]] * 2}, "rate: '0,12' is not a usable number"),
        ({"energyratestructure": [[{"rate": float("nan")}]] * 2}, "not a usable number"),
        ({"energyratestructure": [[{"rat": 1}]] * 2}, "unknown key 'rat'"),
        ({"energyratestructure": [[{"rate": 1}], []]}, "period 1 is scheduled but has no tiers"),
        ({"flatdemandstructure": [[{"rate": 1}, {"rate": 2}]]}, "needs a max"),
        ({"flatdemandstructure": None, "flatdemandstructre": [[{"rate": 1}]]}, "did you mean 'flatdemandstructure'"),
        ({"lookbackPercent": 0.9}, "given again as 'lookbackPercent'"),
        ({"lookbackpercent": 150}, "lookbackpercent"),
        ({"lookbackrange": -1}, "lookbackrange"),
        ({"demandwindow": 900}, "demandwindow: must be 1 to 240 minutes"),
    ],
)
def test_a_faulty_record_is_refused_by_field(fields, problem):
    with pytest.raises(InputError, match=f"^rate.json: .*{problem}"):
        tariff_from_dict(RECORD | fields, "rate.json")


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("", "no charges"),
        ("format = 3\nfuture = 1", "upgrade"),
        ("energy = [{rate_per_kw = 1}]", "did you mean 'rate_per_kwh'"),
        ("format = '1'", "format: should be a valid integer"),
        ("biling_day = 3", "did you mean 'billing_day'"),
        ("energy = [{rate_per_kwh = true}]", "rate_per_kwh"),
        ("energy = [{name = 'a'}]", "either rate_per_kwh or tiers"),
        ("energy = [{rate_per_kwh = 1, days = 'weekdays'}]", "no rate applies at 00:00 on a Saturday"),
        ("energy = [{rate_per_kwh = 2, hours = '12-18'}, {rate_per_kwh = 1}]", "'Energy 1' is hidden"),
        ("demand = [{rate_per_kw = 1, days = 'wekdays'}]", "did you mean 'weekdays'"),
        ("demand = [{rate_per_kw = 1, hours = '12:10-18:00'}]", "quarter hour"),
        ("demand = [{rate_per_kw = 1, hours = '1-6pm'}]", "not a range of hours"),
        ("demand = [{rate_per_kw = 1, hours = [12, 18]}]", '"12:00-18:00"'),
        ("demand = [{rate_per_kw = 1, hours = '12-12'}]", "is empty"),
        ("demand = [{rate_per_kw = 1, months = [0]}]", "months"),
        ("demand = [{rate_per_kw = 1, ratchet = {percent = 0.8}}]", "80 for 80%"),
        ("demand = [{tiers = [{rate_per_kw = 1, up_to_kw = 5}]}]", "the last has none"),
        ("demand = [{name = 'D', rate_per_kw = 1}, {name = 'D', rate_per_kw = 2}]", "disagree"),
        ("holidays.country = 'Narnia'", "Narnia"),
        ("holidays = {country = 'US', only = ['Labour Day']}", "did you mean 'labor day'"),
        ("holidays.dates = [0]", "dates"),
        ("read_dates = [2026-07-01, 2026-07-30]", "one month"),
        ("earlier_peaks_kw = {July = 5}", "2026-07"),
    ],
)
def test_a_faulty_typed_tariff_is_refused_with_its_cure(text, problem):
    with pytest.raises(InputError, match=problem):
        typed(text)


@pytest.mark.parametrize(
    ("hours", "count"),
    [("22:00-06:00", 8), ("8:30 am – 9:30 PM", 13), ("12am to 12pm", 12), ("18-0", 6), ("0-24", 24), ("9pm-12am", 3)],
)
def test_hours_as_people_write_them(hours, count):
    tariff = typed(f'energy = [{{rate_per_kwh = 1}}]\ndemand = [{{rate_per_kw = 1, hours = "{hours}"}}]')
    assert Ledger(tariff, "UTC").quote(steps("2026-07-01", 96)).demand[0].covers.sum() == 4 * count


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("", "line 1, column 1"),
        ('{"name": "a",\n}', "not JSON"),
        ("5", "not a tariff"),
        ('{"items": []}', "holds no URDB record"),
        ('{"error": {"code": "API_KEY_MISSING"}}', "API_KEY_MISSING"),
        ('{"items": [{"label": "a", "name": "b"}]}', "no charges"),
        ('{"mincharge": 1, "mincharge": 2}', "'mincharge' is given twice"),
        ("[" * 40 + "]" * 40, "nested"),
        pytest.param("[" * 200_000, "nested", id="very deep"),
        pytest.param('{"mincharge": ' + "9" * 5000 + "}", "number", id="huge number"),
    ],
)
def test_a_faulty_json_file_is_refused(tmp_path, text, problem):
    with pytest.raises(InputError, match=f"rate.json: .*{problem}"):
        load_tariff(written(tmp_path, "rate.json", text))


def test_an_oversized_file_is_refused(tmp_path):
    with (tmp_path / "big.json").open("wb") as file:
        file.truncate(20_000_001)
    with pytest.raises(InputError, match="larger than the limit"):
        load_tariff(tmp_path / "big.json")


EXAMPLES = [tomllib.loads(path.read_text("utf-8")) for path in sorted(config_dir().glob("tariff*.toml"))]
JUNK = [None, True, -1, 0, 1e-300, 0.5, 3, 1e11, 1e300, 10**400, float("nan"), "", "x", "kWh/kW", [], {}, [[]], [{}]]


@settings(max_examples=250)
@given(st.sampled_from([RECORD, DUMP, *EXAMPLES]), st.sampled_from(JUNK), st.data())
def test_any_damage_gives_a_clear_error_or_a_usable_tariff(content, junk, data):
    place = damaged = copy.deepcopy(content)
    while True:
        key = data.draw(st.sampled_from(list(place) if isinstance(place, dict) else range(len(place))))
        if not isinstance(place[key], dict | list) or data.draw(st.integers(0, 3)) == 0:
            break
        place = place[key]
    place[key] = junk
    try:
        tariff = tariff_from_dict(damaged, "file")
    except InputError as error:
        assert str(error).startswith("file: ")
        return
    quote = Ledger(tariff, "UTC").quote(steps("2026-07-01", 96))
    costs = [charge.cost(np.array([0.0, 500, 5000])) for charge in quote.demand]
    assert np.isfinite([bill(tariff, WEEK).total, *quote.price_per_kwh]).all()
    assert all(np.isfinite(cost).all() and (np.diff(cost) >= 0).all() for cost in costs)
