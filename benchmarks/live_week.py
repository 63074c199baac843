"""A week of live dispatch over a real Modbus socket, against the replay of the same week.

    python -m benchmarks.live_week [--control mode|valves] [--start DAY] [--days N] [--plant FILE] [--noise]

The loads are generated. The live plant has what the replay lacks: loads that move within a step, valves that take a
minute, and the gateway's sequencing. With --noise, every sensor is noisy but healthy. It exits 1 if load goes unmet, a
state is unsafe, an alarm is raised, the plant is handed back, or the costs differ by over 2%.
"""

import argparse
import itertools
import sys
import tempfile
import time
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from bms_gateway.clock import ManualClock
from bms_gateway.default_map import default_point_map
from bms_gateway.simulator import SimulatedBms, TruthLog
from bms_gateway.simulator.log import INTERVAL_S
from mpc.control.controller import epoch_seconds
from mpc.control.horizon import WEATHER
from mpc.demo.loads import generated_series, generated_site
from mpc.examples import config_dir
from mpc.inputs.series import Series
from mpc.inputs.zones import parse_instant
from mpc.replay.engine import run_replay
from mpc.replay.options import ReplayOptions
from mpc.service.service import Service
from mpc.service.solver import Wiring
from mpc.service.storage.records import Author
from mpc.service.transfer import import_series
from mpc.site.plant_file import Site, load_site
from mpc.tariff import Tariff, compute_bill, load_tariff

HISTORY_DAYS, START_SOC, POLL_S = 28, 0.5, 60
COST_TOLERANCE, UNMET_TOLERANCE = 0.02, 1e-4


@dataclass(frozen=True)
class Outcome:
    bill: float
    plant_cost: float  # the bill, less what the rest of the site would pay alone
    peak_kw: float
    unmet_share: float
    end_soc: float


@dataclass(frozen=True)
class Comparison:
    live: Outcome
    replay: Outcome
    log: TruthLog
    alarms: list[str]

    @property
    def cost_difference(self) -> float:
        return self.live.plant_cost / self.replay.plant_cost - 1

    @property
    def hand_backs(self) -> int:
        return sum(holder != "supervisor" for _, holder in self.log.control)

    @property
    def mode_changes_per_day(self) -> float:
        modes = [interval.mode for interval in self.log.intervals]
        return sum(a is not b for a, b in itertools.pairwise(modes)) / (len(modes) * INTERVAL_S / 86400)

    @property
    def passed(self) -> bool:
        is_quiet = not (self.log.unsafe or self.alarms or self.hand_backs)
        return is_quiet and self.live.unmet_share <= UNMET_TOLERANCE and abs(self.cost_difference) <= COST_TOLERANCE


def compare(site: Site, first_day: str, days: int, control: str, noise: float = 0.0) -> Comparison:
    zone, step_s, tariff = site.zone(), site.planner.step_s, load_tariff(site.tariff_path)
    since, end, until = (
        f"{pd.Timestamp(first_day) + pd.Timedelta(days=n):%F}" for n in (-HISTORY_DAYS, days, days + 3)
    )
    series = generated_series(site.plant, zone, since, until, step_s)
    options = ReplayOptions(start=first_day, end=end, strategies=("mpc",), start_soc=START_SOC)
    replayed = run_replay(site, series, tariff, zone, options).runs["mpc"].table
    log, alarms = _run_live(
        site, tariff, series, parse_instant(first_day, zone), parse_instant(end, zone), control, noise
    )
    truth = pd.DataFrame(log.intervals).rename(columns={"cooling_kw": "load_kw"}).drop(columns="mode")
    truth.index = pd.to_datetime(truth["time_s"], unit="s", utc=True).dt.tz_convert(zone)
    live = truth.resample(f"{step_s}s").mean().assign(soc=truth["soc"].iloc[-1])
    return Comparison(_outcome(live, tariff, step_s), _outcome(replayed, tariff, step_s), log, alarms)


def _run_live(
    site: Site, tariff: Tariff, series: Series, start: pd.Timestamp, end: pd.Timestamp, control: str, noise: float
) -> tuple[TruthLog, list[str]]:
    site = replace(site, service=site.service.model_copy(update={"poll_s": POLL_S}))
    table, clock, zone = series.table, ManualClock(start.timestamp()), site.zone()
    point_map = default_point_map(site.plant, control).changed(link={"timeout_s": 30})
    with tempfile.TemporaryDirectory() as state:
        import_series(site, Path(state), table[table.index < start], series.step_s, "generated loads")
        with (
            SimulatedBms(
                site.plant, point_map, clock, generated_site(site.plant, zone), START_SOC, zone, noise=noise
            ) as bms,
            Service(site, tariff, point_map, Path(state), bms.address, Wiring(clock, clock.monotonic_s)) as service,
        ):
            orders, author = service.parts.orders, Author("benchmark")
            orders.push_forecast(_weather(table[table.index >= start], series.step_s), clock.now_s(), author)
            orders.set_control("auto", clock.now_s(), author)
            while clock.now_s() < end.timestamp():
                service.step()
                clock.advance(POLL_S)
                bms.tick()
            alarms = [row["message"] for row in service.parts.database.rows("SELECT message FROM alarms")]
            return deepcopy(bms.log), alarms  # as it is before the closing hand-back


def _weather(table: pd.DataFrame, step_s: int) -> dict[str, list[tuple[int, int, float]]]:
    """The replay knows the weather ahead, so the service is given it too."""
    starts_s = epoch_seconds(table).tolist()
    return {name: [(s, s + step_s, v) for s, v in zip(starts_s, table[name], strict=True)] for name in WEATHER}


def _outcome(table: pd.DataFrame, tariff: Tariff, step_s: int) -> Outcome:
    bill, rest = (compute_bill(tariff, kw, step_s).total for kw in (table.site_kw, table.site_kw - table.plant_kw))
    return Outcome(
        bill, bill - rest, table.site_kw.max(), table.unmet_kw.sum() / table.load_kw.sum(), table.soc.iloc[-1]
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--plant", type=Path, default=config_dir() / "reference.toml")
    parser.add_argument("--control", choices=("mode", "valves"), default="mode")
    parser.add_argument("--start", default="2026-07-06")
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--noise", action="store_true")
    asked = parser.parse_args()
    result = compare(load_site(asked.plant), asked.start, asked.days, asked.control, float(asked.noise))
    print(pd.DataFrame([result.live, result.replay], index=["live", "replay"]).round(5).to_string())
    print(f"plant cost {result.cost_difference:+.2%}, whole bill {result.live.bill / result.replay.bill - 1:+.2%}")
    supervised = sum(interval.supervised for interval in result.log.intervals) / len(result.log.intervals)
    print(f"in control {supervised:.1%} of the time; {len(result.log.unsafe)} unsafe states; alarms: {result.alarms}")
    print(f"{result.hand_backs} hand-backs; {result.mode_changes_per_day:.1f} changes of mode a day")
    print(f"{sum(on for _, _, on in result.log.switches)} chiller starts; {time.process_time():.0f} s of CPU")
    return 0 if result.passed else 1


if __name__ == "__main__":
    sys.exit(main())
