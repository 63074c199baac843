"""What the control loop shares with the API."""

from dataclasses import dataclass

from bms_gateway.clock import Clock
from mpc.service.alarms import Alarms
from mpc.service.orders import Orders
from mpc.service.recording.billing_meter import BillingMeter
from mpc.service.solver import Solver
from mpc.service.storage.database import Database
from mpc.service.storage.recent import RecentHistory
from mpc.service.weather import WeatherWatcher
from mpc.site.plant_file import Site


@dataclass(frozen=True)
class Parts:
    site: Site
    clock: Clock
    database: Database
    history: RecentHistory
    orders: Orders
    meter: BillingMeter
    alarms: Alarms
    solver: Solver
    weather: WeatherWatcher | None
