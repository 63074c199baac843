import io
import zipfile
from datetime import date, time

import openpyxl
import pandas as pd
import pytest

from mpc.inputs import limits
from mpc.inputs.formats import workbook
from plant_models.errors import InputError
from tests.mpc.inputs.reading import first_time, loads, read, repairs, rows, understood

PLAIN = "time,cooling_kw,Dry bulb (°F)\n2026-07-01 00:00,1200.5,68\n2026-07-01 01:00,900,77\n2026-07-01 02:00,0,86\n"
HEADER, BODY = PLAIN.split("\n", 1)
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")


def assert_plain(series):
    assert first_time(series) == "2026-07-01T00:00:00-04:00"
    assert loads(series) == [1200.5, 900, 0]
    assert series.table["dry_bulb_c"].tolist() == pytest.approx([20, 25, 30])


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252"]
)
def test_encodings(tmp_path, encoding):
    assert_plain(read(tmp_path, PLAIN.encode(encoding)))


def test_a_stray_byte_does_not_spoil_the_rest_of_a_utf_8_file(tmp_path):
    assert_plain(read(tmp_path, b"# caf\xe9\n" + PLAIN.encode()))


def test_another_code_page_is_a_setting(tmp_path):
    content = rows("冷量", [1, 2]).encode("gb18030")
    assert loads(read(tmp_path, content, encoding="gb18030", columns={"cooling_kw": "冷量"})) == [1, 2]


FORMS = {
    "windows line ends": PLAIN.replace("\n", "\r\n"),
    "old mac line ends": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "spaces after commas": PLAIN.replace(",", ", "),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": PLAIN.replace("1200.5", '"1200,5"'),
    "thousands commas": PLAIN.replace("1200.5", '"1,200.5"'),
    "thousands points": EUROPEAN.replace("1200", "1.200"),
    "thousands spaces": EUROPEAN.replace("1200", "1\u202f200"),
    "thousands apostrophes": PLAIN.replace("1200", "1'200"),
    "separator line": "sep=;\n" + EUROPEAN,
    "title": "Chiller plant, July\n\n" + PLAIN,
    "export details": "Account,12345\nExported,2026-08-01 09:00\nSite,Main Street\n\n" + PLAIN,
    "details like data": "2026-08-01 09:00,exported\n" + PLAIN,
    "comments": '# made by "hand, 1, 2\n' + PLAIN.replace("77\n", '77\n# a, b, c, d, e, "f\n'),
    "header in a comment": "# " + PLAIN,
    "unit row": "time,cooling,dry bulb\n,kW,°F\n" + BODY,
    "unit and statistic rows": "TIMESTAMP,cooling,dry bulb\nTS,[kW],[deg F]\n,Avg,Avg\n" + BODY,
    "group row": "When,Plant,Weather\n" + PLAIN,
    "units in the cells": "time,cooling_kw,dry bulb\n" + BODY.replace("\n", " °F\n"),
    "footer": PLAIN + '\nNo warranty, express, implied, or, other, is given for "these data\n',
    "blank rows": PLAIN.replace("77\n", "77\n\n,,\n   \n") + ",,\n\n",
    "capitals": HEADER.upper() + "\n" + BODY,
    "words": "Date/Time , Cooling Load [kW] , Outdoor Air Temperature degF\n" + BODY,
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in PLAIN.splitlines()),
    "padded with NUL": PLAIN + "\0" * 9,
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_table(tmp_path, form):
    series = read(tmp_path, FORMS[form])
    assert_plain(series)
    assert series.repairs == ()


@pytest.mark.parametrize("extra", ["Total,2100.5,", HEADER])
def test_totals_and_repeated_headers_are_left_out_and_named(tmp_path, extra):
    series = read(tmp_path, PLAIN.replace("77\n", f"77\n{extra}\n"))
    assert_plain(series)
    assert "no readable time" in repairs(series) and "line 4" in repairs(series)


@pytest.mark.parametrize("written", ["-12.5", "−12.5", "(12.5)", "12.5-", "-1.25E+1", "-$12.5", "-\uff11\uff12.5"])
def test_negative_numbers(tmp_path, written):
    assert read(tmp_path, rows("site_kw", [written, 3.5])).table["site_kw"].tolist() == [-12.5, 3.5]


def test_an_unsettled_decimal_mark_is_asked_for(tmp_path):
    content = "time;cooling_kw\n2026-07-01 00:00;1.234\n2026-07-01 01:00;987\n"
    with pytest.raises(InputError, match=r"line 2: '1\.234'.*--read decimal=comma"):
        read(tmp_path, content)
    assert loads(read(tmp_path, content, decimal="comma")) == [1234, 987]
    assert loads(read(tmp_path, content, decimal="point")) == [1.234, 987]


def test_the_decimal_mark_is_settled_from_the_whole_file(tmp_path):
    content = rows("cooling_kw", ["1.234"] * 400 + ["987_5"]).replace(",", ";").replace("7_5", "7,5")
    assert loads(read(tmp_path, content))[-2:] == [1234, 987.5]


@pytest.mark.parametrize("line", [2, 3, 4])
@pytest.mark.parametrize("extra", [",5", ",5,6,7"])
def test_an_unquoted_comma_is_refused_and_never_shifts_the_columns(tmp_path, line, extra):
    lines = PLAIN.splitlines()
    lines[line - 1] += extra
    with pytest.raises(InputError, match=f"line {line} has .*more"):
        read(tmp_path, "\n".join(lines))


def test_a_row_that_lost_a_cell_is_named(tmp_path):
    assert "fewer cells than headers on line 3" in repairs(read(tmp_path, PLAIN.replace(",77", "")))


@pytest.mark.parametrize("junk", ["#DIV/0!", "about 5", "inf", "12x4", "1.2.3"])
def test_a_cell_that_is_no_number_is_named_and_filled(tmp_path, junk):
    series = read(tmp_path, rows("cooling_kw", [10.5, junk, 30.5]))
    assert loads(series) == [10.5, 20.5, 30.5]
    assert "held no number" in repairs(series) and "line 3" in repairs(series)


def test_a_row_of_addresses_does_not_hide_the_header(tmp_path):
    assert_plain(read(tmp_path, f"{HEADER}\nAddress,101,102\nUnits,kW,°F\n{BODY}"))


@pytest.mark.parametrize("first", ["time", '"time"'])
def test_a_second_table_is_not_read_under_the_first_header(tmp_path, first):
    series = read(tmp_path, (PLAIN + "\ntime,rain,wind\n2026-07-01 03:00,5,70\n").replace("time", first))
    assert_plain(series)
    assert "another table begins on line 6" in repairs(series)


def test_a_file_without_a_header_is_mapped_by_place(tmp_path):
    assert loads(read(tmp_path, BODY, columns={"cooling_kw": "column 2"})) == [1200.5, 900, 0]


def test_the_header_line_can_be_set(tmp_path):
    content = "time,cooling_kw,other_kw\nwhen,a,b\n" + BODY
    assert loads(read(tmp_path, content, header_line=2, columns={"cooling_kw": "b"})) == [68, 77, 86]


def test_repeated_names_take_their_group(tmp_path):
    content = ",Chiller 1,Chiller 2\ntime,kW,kW\n" + BODY
    assert loads(read(tmp_path, content, columns={"cooling_kw": "Chiller 2 kW"})) == [68, 77, 86]


def test_one_row_a_day(tmp_path):
    header = "Date," + ",".join(f"{hour}:00" for hour in range(1, 25)) + ",Total\n"
    days = "".join(f"7/{day}/2026," + ",".join(str(day + hour) for hour in range(24)) + ",0\n" for day in (13, 14))
    series = read(tmp_path, header + days, units={"site_kw": "kWh per interval"})
    assert first_time(series) == "2026-07-13T00:00:00-04:00"
    assert series.table["site_kw"].tolist() == [*range(13, 37), *range(14, 38)]


def test_one_row_for_each_point(tmp_path):
    lines = [f"2026-07-01 0{h}:00,{point}" for h in (0, 1) for point in (f"Cooling,{h + 1},MW", f"OAT,{68 + h * 9},F")]
    series = read(tmp_path, "Timestamp,Point,Value,Units\n" + "\n".join(lines))
    assert loads(series) == [1000, 2000]
    assert series.table["dry_bulb_c"].tolist() == pytest.approx([20, 25])
    assert series.repairs == ()


def test_trends_side_by_side_keep_their_own_times(tmp_path):
    content = (
        "Time,cooling_kw,Time,dry_bulb_c\n2026-07-01 00:00,1,2026-07-01 00:00,20\n"
        "2026-07-01 00:30,2,2026-07-01 01:00,24\n2026-07-01 01:00,3,,\n"
    )
    assert read(tmp_path, content).table.to_dict("list") == {"cooling_kw": [1, 2, 3], "dry_bulb_c": [20, 20, 24]}


def test_a_utility_download_with_a_unit_column(tmp_path):
    content = "Name,A Customer\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES\n" + "".join(
        f"Electric usage,2026-07-01,00:{m:02},00:{m + 14},{kwh},kWh,$0.10,\n" for m, kwh in ((0, 5), (15, 4), (30, 6))
    )
    series = read(tmp_path, content)
    assert (first_time(series), series.table["site_kw"].tolist()) == ("2026-07-01T00:00:00-04:00", [20, 16, 24])


def book(**sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for title, content in sheets.items():
        sheet = made.create_sheet(title)
        for row in content:
            sheet.append(row)
    made.save(data := io.BytesIO())
    return data.getvalue()


CELLS = [[1200.5, 68], [900, 77], [0, 86]]
TABLE = [HEADER.split(",")] + [[pd.Timestamp(2026, 7, 1, hour), *row] for hour, row in enumerate(CELLS)]


def test_a_workbook_with_a_cover_sheet_and_a_title(tmp_path):
    series = read(tmp_path, book(Cover=[["Report"]], Log=[["July"], [], *TABLE]))
    assert_plain(series)
    assert "sheet 'Log'" in understood(series)


def test_a_workbook_with_dates_and_times_apart(tmp_path):
    table = [["Date", *TABLE[0]]] + [[date(2026, 7, 1), time(hour), *row] for hour, row in enumerate(CELLS)]
    assert_plain(read(tmp_path, book(Log=table)))


def test_two_sheets_of_data_need_a_choice(tmp_path):
    content = book(North=TABLE[:3], South=TABLE)
    with pytest.raises(InputError, match="--read sheet=NAME"):
        read(tmp_path, content)
    with pytest.raises(InputError, match="did you mean 'South'"):
        read(tmp_path, content, sheet="suoth")
    assert_plain(read(tmp_path, content, sheet="south"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (HEADER, "no rows of data"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or password-protected"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (PLAIN.replace("900", "9\0"), "line 3 holds binary"),
        (PLAIN.encode("utf-16")[:-1], "not valid utf-16"),
        (PLAIN.replace("900", '"900'), "line 3 opens a quote"),
        ("x" * 200_000, "line 1 is longer"),
        ("a,b\n1,2\n3,4\n", "--column time=HEADER"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_unreadable_files_say_why(tmp_path, content, message):
    with pytest.raises(InputError, match=f"log.csv.*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize(("limit", "unit"), [("MAX_FILE_BYTES", "bytes"), ("MAX_ROWS", "rows"), ("MAX_CELLS", "cells")])
def test_limits(tmp_path, monkeypatch, limit, unit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match=f"limit of 2 {unit}"):
        read(tmp_path, PLAIN)


def test_too_many_columns(tmp_path):
    with pytest.raises(InputError, match="limit of 2,000 columns"):
        read(tmp_path, rows(",".join(f"c{n}" for n in range(2100)), *[[1, 2]] * 2100))


def test_a_workbook_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_XML_BYTES", 100_000)
    data = io.BytesIO(book(Log=TABLE))
    with zipfile.ZipFile(data, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 200_000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(tmp_path, data.getvalue())
