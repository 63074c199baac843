import numpy as np
import pytest

from plant_models.errors import InputError
from tests.mpc.inputs.reading import daily, loads, read, repairs, rows, site

KWH = np.array(daily(72))
TOTALS = 80_000 + np.concatenate(([0], KWH.cumsum()))


def register(tmp_path, totals, header="Meter (kWh)", **options):
    return read(tmp_path, rows(header, np.round(totals, 2).tolist()), **options)


def changed(first, end, change):
    totals = TOTALS.copy()
    totals[first:end] = change(totals[first:end])
    return totals


@pytest.mark.parametrize(
    ("totals", "told"),
    [
        (changed(30, 31, lambda t: t - 700), "off the count"),
        (changed(30, 31, lambda t: t / 10), "off the count"),
        (changed(30, 34, lambda t: t - 1000), "off the count"),
        (changed(30, 32, lambda t: t + 2500), "off the count"),
        (changed(30, 31, lambda t: t * 0), "zero or less"),
        (changed(30, 33, lambda t: t * 0 - 9999), "logger's code"),
        (changed(30, 32, lambda t: t[0]), "frozen"),
        (changed(20, 44, lambda t: t[0]), "frozen"),
    ],
    ids=["dip", "lost digit", "long dip", "too high", "zero", "code", "frozen once", "frozen a day"],
)
def test_a_wrong_total_makes_no_false_peak_and_loses_no_energy(tmp_path, totals, told):
    series = register(tmp_path, totals)
    kw, made_up = series.table["site_kw"].to_numpy(), series.filled["site_kw"].to_numpy()
    assert kw.max() <= KWH.max() + 0.02 and kw.sum() == pytest.approx(KWH.sum())
    assert kw[~made_up] == pytest.approx(KWH[~made_up], abs=0.02) and told in repairs(series)
    assert made_up.sum() == (totals != TOTALS).sum() + 1


@pytest.mark.parametrize(("offset", "wrap"), [(0, 100_000), (-30_000, 65_536)])
def test_a_counter_that_rolls_over_is_counted_on(tmp_path, offset, wrap):
    series = register(tmp_path, (TOTALS + offset) % wrap)
    assert site(series) == pytest.approx(KWH, abs=0.02) and "rolled over 1 time" in repairs(series)


def test_a_counter_that_is_reset_each_day_loses_only_that_step(tmp_path):
    totals = np.concatenate([day.cumsum() for day in KWH.reshape(3, 24)])
    series = register(tmp_path, totals, "Cumulative kWh", columns={"site_kw": "Cumulative kWh"})
    kept = ~series.filled["site_kw"].to_numpy()
    assert (~kept).sum() == 2 and np.array(site(series))[kept] == pytest.approx(KWH[1:][kept], abs=0.02)


def test_a_total_that_is_updated_less_often_than_it_is_logged(tmp_path):
    content = rows("Meter (kWh)", TOTALS.round(2).repeat(12)[:-11].tolist(), step="5min")
    assert site(read(tmp_path, content)) == pytest.approx(KWH.repeat(12), abs=0.2)


def test_a_plant_that_stops_at_night_is_not_taken_for_frozen(tmp_path):
    kwh = np.tile([0] * 7 + [900, 500, *range(510, 590, 10)] + [0] * 7, 3)
    series = register(tmp_path, 5000 + np.concatenate(([0], kwh.cumsum())), "Cooling energy (kWh)")
    assert loads(series) == kwh.tolist()


def test_a_wrong_total_follows_the_policy_on_faults(tmp_path):
    totals = changed(30, 34, lambda t: t[0])
    assert max(site(register(tmp_path, totals, faults="keep"))) == pytest.approx(KWH[30:34].sum(), abs=0.02)
    with pytest.raises(InputError, match="frozen"):
        register(tmp_path, totals, faults="refuse")


@pytest.mark.parametrize(
    ("header", "sent"),
    [
        ("IMPORT (kWh),EXPORT (kWh)", [0, 3, 8]),
        ("kWh Delivered,kWh Received", [0, 3, 8]),
        ("Grid import (kW),Grid export (kW)", [0, -3, -8]),
        ("Usage (kWh),Feed-in (kWh)", [None, 3, 8]),
        ("Bezug [kWh],Einspeisung [kWh]", [0, 3, 8]),
        ("Consumption (kWh),Generation (kWh)", [0, 3, 8]),
    ],
)
def test_import_and_export_are_netted(tmp_path, header, sent):
    assert site(read(tmp_path, rows(header, [9, 1, 0], sent))) == [9, -2, -8]


def test_a_net_column_is_not_netted_again(tmp_path):
    assert site(read(tmp_path, rows("Import (kWh),Export (kWh),Net (kWh)", [9, 0], [0, 3], [9, -3]))) == [9, -3]


def test_generation_behind_the_meter_is_not_an_export(tmp_path):
    assert site(read(tmp_path, rows("Import (kWh),Export (kWh),Generation (kWh)", [9, 0], [0, 3], [2, 7]))) == [9, -3]
    assert site(read(tmp_path, rows("Import (kWh),Generation (kWh)", [9, 0], [2, 7]))) == [9, 0]


@pytest.mark.parametrize(("header", "cells"), [("Rec", [1, 2]), ("Received", ["yes", "no"]), ("Export ($)", [1, 2])])
def test_other_columns_are_not_taken_for_exports(tmp_path, header, cells):
    assert site(read(tmp_path, rows(f"Usage (kWh),{header}", [9, 4], cells))) == [9, 4]


def test_exports_may_be_in_a_file_of_their_own(tmp_path):
    files = {
        "in.csv": rows("Import (kWh)", [9, 1, 0]),
        "out.csv": rows("Export (kWh)", [3, 8], start="2026-07-01 01:00"),
    }
    assert site(read(tmp_path, files)) == [9, -2, -8]


def test_an_export_register_that_stands_still_is_a_register_too(tmp_path):
    content = rows("Import (kWh),Export (kWh)", TOTALS.round(2).tolist(), [4321] * len(TOTALS))
    assert site(read(tmp_path, content)) == pytest.approx(KWH, abs=0.02)


def test_so_is_a_still_register_in_a_sum(tmp_path):
    content = rows("T1 (kWh),T2 (kWh)", TOTALS.round(2).tolist(), [700] * len(TOTALS))
    assert site(read(tmp_path, content, columns={"site_kw": "T*"})) == pytest.approx(KWH, abs=0.02)


def test_any_columns_can_be_subtracted(tmp_path):
    content = rows("A (kW),B - east (kW),C (kW)", [9, 8], [1, 2], [3, 3])
    assert site(read(tmp_path, content, columns={"site_kw": "A + B - east"})) == [10, 10]
    assert site(read(tmp_path, content, columns={"site_kw": "A - C"})) == [6, 5]
