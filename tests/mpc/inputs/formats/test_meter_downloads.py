import pytest

from plant_models.errors import InputError
from tests.mpc.inputs.formats.test_weather_and_meters import START, feed
from tests.mpc.inputs.reading import first_time, read, repairs, site


def reading(number, kw, point="A", minutes=60, hours=range(24), flow=1, flat=False):
    """A Green Button MeterReading of a steady power, with its type and its block."""
    own, seconds = f"x/UsagePoint/{point}/MeterReading/{number}", minutes * 60
    intervals = "".join(
        f"<IntervalReading><timePeriod><duration>{seconds}</duration><start>{start}</start></timePeriod>"
        f"<value>{kw * seconds / 3.6:.0f}</value></IntervalReading>"
        for start in range(START + hours.start * 3600, START + hours.stop * 3600, seconds)
    )
    block = f"x/IntervalBlock/{number}" if flat else f"{own}/IntervalBlock/1"
    return (
        f'<entry><link rel="self" href="{block}"/><link rel="up" href="{own}/IntervalBlock"/>'
        f"<content><IntervalBlock>{intervals}</IntervalBlock></content></entry>"
        f'<entry><link rel="self" href="{own}"/><link rel="related" href="{own}/IntervalBlock"/>'
        f'<link rel="related" href="x/ReadingType/{number}"/><content><MeterReading/></content></entry>'
        f'<entry><link rel="self" href="x/ReadingType/{number}"/><content><ReadingType><uom>72</uom>'
        f"<flowDirection>{flow}</flowDirection></ReadingType></content></entry>"
    )


TWO_METERS = feed(reading(1, 300), reading(2, 40, "B", minutes=15))


@pytest.mark.parametrize(
    ("channels", "site_kw"),
    [
        ([reading(1, 80, flow=19, flat=True), reading(2, 300, flat=True)], [220] * 24),
        ([reading(1, 300, minutes=30), reading(2, 80, flow=19)], [220] * 48),
        ([reading(1, 300), reading(2, 80, flow=19, hours=range(12, 24))], [300] * 12 + [220] * 12),
        ([reading(1, 300), reading(2, 80, flow=19), reading(3, 220, flow=4)], [220] * 24),
        (
            [reading(1, 300, hours=range(96)), reading(2, 200, minutes=30, hours=range(96, 120))],
            [300] * 192 + [200] * 48,
        ),
        ([reading(1, 300), reading(2, 200, hours=range(24, 48))], [300] * 24 + [200] * 24),
        ([reading(1, 300), reading(2, 200, "B", hours=range(24, 48))], [300] * 24 + [200] * 24),
        ([reading(1, 300, minutes=1440 * 30, hours=range(720)), reading(2, 200)], [200] * 24),
    ],
    ids=[
        "flat links",
        "two lengths",
        "later export",
        "net too",
        "finer later",
        "new meter",
        "new point",
        "monthly too",
    ],
)
def test_a_green_button_feed_is_read_whole(tmp_path, channels, site_kw):
    assert site(read(tmp_path, feed(*channels))) == site_kw


@pytest.mark.parametrize(
    "content", [TWO_METERS, feed(reading(1, 300), reading(2, 40, "B", flow=4))], ids=["steps", "net"]
)
def test_no_meter_is_dropped_in_silence(tmp_path, content):
    with pytest.raises(InputError, match="several electric meters, 'A', 'B'"):
        read(tmp_path, content)


def channel(suffix, *days, unit="KWH", minutes=30, nmi="4100000001", quality="A"):
    """A NEM12 channel, with one value for each day from 14 January."""
    records = [
        f"300,202601{14 + n},{','.join([str(value)] * (1440 // minutes))},{quality},,,,"
        for n, value in enumerate(days)
        if value is not None
    ]
    return "\n".join([f"200,{nmi},E1B1,1,{suffix},N1,77,{unit},{minutes},", *records]) + "\n"


def nem12(*channels):
    return "100,NEM12,202602010000,MDP,RETAILER\n" + "".join(channels) + "900\n"


def test_nem12_keeps_eastern_standard_time(tmp_path):
    assert first_time(read(tmp_path, nem12(channel("E1", 5)), "Australia/Sydney")) == "2026-01-14T01:00:00+11:00"


@pytest.mark.parametrize(
    ("content", "site_kw"),
    [
        (channel("E1", 5), [10] * 48),
        (nem12(channel("E1", 5.5)).replace(",", ";").replace(".", ","), [11] * 48),
        (nem12(channel("E1", 5000, unit="Wh")), [10] * 48),
        (nem12(channel("B1", 1), channel("E1", 5), channel("Q1", 9, unit="KVARH")), [8] * 48),
        (nem12(channel("E1", 5, 5), channel("E2", None, 2)), [10] * 48 + [14] * 48),
        (nem12(channel("E1", 5), channel("E1", None, 1, minutes=5)), [10] * 288 + [12] * 288),
        (nem12(channel("E1", 5), channel("E1", 6)), [12] * 48),
    ],
    ids=["no header", "semicolons", "Wh", "export and reactive", "controlled load", "finer later", "sent again"],
)
def test_nem12_channels(tmp_path, content, site_kw):
    assert site(read(tmp_path, content)) == site_kw


def test_a_nem12_day_that_comes_again_is_named(tmp_path):
    assert "1 day of a channel again" in repairs(read(tmp_path, nem12(channel("E1", 5), channel("E1", 6))))


def test_nem12_null_readings_are_gaps_and_estimates_are_named(tmp_path):
    series = read(tmp_path, nem12(channel("E1", 5, quality="V"), "400,1,2,N,,\n400,3,42,A,,\n400,43,48,S14,,\n"))
    assert series.filled["site_kw"].sum() == 2 and "6 readings marked as estimated" in repairs(series)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (nem12(channel("E1", 5).replace(",5,", ",", 1)), "line 3 is not a sound NEM12 300 record"),
        (nem12(channel("E1", 5).replace(",5,", ",5,5,", 1)), "line 3 is not a sound NEM12 300 record"),
        (nem12(channel("E1", 5, unit="MJX")), "line 2 is not a sound NEM12 200 record"),
        (nem12(channel("Q1", 5, unit="KVARH")), "no channel of energy imported"),
        (nem12(channel("E1", 5), channel("E1", 5, nmi="4100000002")), "several electric meters"),
        (nem12(channel("E1", 5), channel("B1", 5, nmi="4100000002")), "several electric meters"),
        ("100,NEM13,202602010000,MDP,RETAILER\n900\n", "NEM13"),
    ],
    ids=lambda value: value[-30:],
)
def test_nem12_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
