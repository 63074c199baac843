"""What the API answers. Units are SI, times carry the site's offset, and null means unknown."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from mpc.service.access import Role
from mpc.service.alarms import Severity
from mpc.service.dispatch.dispatcher import Source
from mpc.service.orders import ControlMode
from mpc.service.sensing.ice_estimator import SensorState
from mpc.service.storage.history import Control
from mpc.service.validation.poll import Quality
from plant_models.modes import Mode


class Problem(BaseModel):
    detail: str


class Health(BaseModel):
    ok: bool
    detail: str


class Access(BaseModel):
    role: Role


class ControlStatus(BaseModel):
    mode: ControlMode = Field(description="What the operator has asked for")
    since: datetime
    actor: str = Field(description="Who set the mode")
    reason: str = Field(description="Their reason")


class Authority(BaseModel):
    holder: Literal["ice-mpc", "bms"] = Field(description="Who runs the plant now")
    why: str


class LinkStatus(BaseModel):
    connected: bool
    read_at: datetime | None = Field(description="When the readings below were taken")
    data_age_s: float | None
    stale: bool


class ValveStatus(BaseModel):
    name: str
    commanded: bool | None = Field(description="True for open; null unless ice-mpc is driving the plant")
    reported: bool | None = Field(description="Null if it is between its ends, or has no feedback")
    position: float | None = Field(description="0 is closed and 1 open")


class ChillerStatus(BaseModel):
    name: str
    commanded: bool | None = Field(description="True for on; null unless ice-mpc is driving the plant")
    reported: bool | None
    faulted: bool
    out_of_service: bool
    cooling_kw: float | None = Field(description="To the building; modelled where it is not metered")
    power_kw: float | None = Field(description="Electric; null where it is not metered")
    limit_kw: float | None
    leaving_c: float | None = Field(description="The setpoint")


class AbsorptionStatus(BaseModel):
    name: str
    commanded: bool | None = Field(description="True if it may run; null unless ice-mpc is driving the plant")
    reported: bool | None
    faulted: bool
    out_of_service: bool
    cooling_kw: float | None
    hot_tank_c: float | None


class IceStatus(BaseModel):
    soc: float | None = Field(description="The estimate that plans start from, 0 to 1")
    stored_kwh: float | None
    sensor_soc: float | None
    sensor: SensorState
    melt_kw: float | None
    charge_kw: float | None


class Peak(BaseModel):
    name: str
    billed_kw: float = Field(description="The higher of peak_kw and floor_kw")
    peak_kw: float
    floor_kw: float = Field(description="From a ratchet or a minimum demand")
    rate_per_kw: float


class Peaks(BaseModel):
    peaks: list[Peak]


class PowerStatus(BaseModel):
    site_kw: float | None
    plant_kw: float | None
    window_kw: float | None = Field(description="The mean so far in the meter's demand window")
    cap_kw: float | None = Field(description="What the plan means to stay under now")
    peaks: list[Peak] = Field(description="Each demand charge of this billing period")


class Advice(BaseModel):
    """What ice-mpc is asking for, or would ask for if it had control."""

    mode: Mode
    valves: dict[str, bool]
    chillers_on: list[str]
    source: Source
    reason: str
    planned_at: datetime


class AlarmView(BaseModel):
    id: int
    code: str
    severity: Severity
    message: str
    raised_at: datetime
    cleared_at: datetime | None
    acknowledged_at: datetime | None
    acknowledged_by: str | None


class Temperatures(BaseModel):
    supply_c: float | None
    return_c: float | None
    glycol_c: float | None
    setpoint_c: float = Field(description="The warmest supply setpoint in the plant file")
    warmest_supply_c: float = Field(description="Above this the comfort guard adds cooling")


class ComfortStatus(BaseModel):
    state: Literal["cool", "resting", "warm", "boosting", "unknown"]
    message: str


class Reading(BaseModel):
    value: float | bool | Mode | None = Field(description="As the BMS gave it, in SI units")
    quality: Quality
    why: str | None = Field(description="Null for a good reading")


class Status(BaseModel):
    name: str
    time: datetime
    control: ControlStatus
    authority: Authority
    link: LinkStatus
    mode: Mode | None = Field(description="The plant's mode, as reported")
    advice: Advice | None
    valves: list[ValveStatus]
    chillers: list[ChillerStatus]
    absorption: AbsorptionStatus | None = Field(description="Null if the plant has no absorption chiller")
    ice: IceStatus
    power: PowerStatus
    cooling_kw: float | None = Field(description="Delivered; see its quality in `readings`")
    dry_bulb_c: float | None
    wet_bulb_c: float | None
    temperatures: Temperatures
    comfort: ComfortStatus
    readings: dict[str, Reading] = Field(description="Each point that is read, by its name in the point map")
    correction: dict[str, float] = Field(description="What the model has learnt, as factors on the plant file")
    simulated: bool = Field(description="True if the BMS says that it is a simulator")
    alarms: list[AlarmView] = Field(description="Those standing, and those cleared but not yet acknowledged")


class ChillerLayout(BaseModel):
    name: str
    capacity_kw: float
    makes_ice: bool


class Layout(BaseModel):
    name: str
    timezone: str
    units: Literal["SI", "US"] = Field(description="What the site prefers to see")
    currency: str
    step_minutes: float
    chillers: list[ChillerLayout]
    absorption: str | None = Field(description="The name of the absorption chiller, if there is one")
    arrangement: Literal["chiller-upstream", "chiller-downstream", "parallel"]
    store_capacity_kwh: float
    reserve: float
    simulated: bool
    valve_table: dict[Mode, dict[str, bool]]


class ScheduledChiller(BaseModel):
    name: str
    on: bool
    cooling_kw: float
    limit_kw: float
    leaving_c: float


class ScheduleStep(BaseModel):
    time: datetime
    minutes: float
    mode: Mode
    valves: dict[str, bool]
    chillers: list[ScheduledChiller]
    load_kw: float
    load_low_kw: float = Field(description="The forecast's 10% point")
    load_high_kw: float = Field(description="The forecast's 90% point")
    other_kw: float
    melt_kw: float
    charge_kw: float
    unmet_kw: float
    plant_kw: float
    site_kw: float
    site_cap_kw: float | None
    soc: float = Field(description="At the end of the step")
    price_per_kwh: float
    cost: float
    reason: str
    condenser_setpoint_c: float | None = Field(default=None, description="Where the plant file lets it be chosen")
    absorption_on: bool | None = None
    heater_on: bool | None = None
    absorption_kw: float | None = None
    hot_tank_c: float | None = None


class Schedule(BaseModel):
    time: datetime
    timezone: str
    soc: float = Field(description="At the start")
    fallback: str | None = Field(description="Why this is not the optimiser's plan")
    warnings: list[str]
    energy_cost: float
    peak_site_kw: float
    unmet_kwh: float
    steps: list[ScheduleStep]


class HistoryStep(BaseModel):
    time: datetime
    minutes: float
    control: Control = Field(description="Who ran the plant for most of the step; in shadow, the BMS did")
    mode: Mode | None
    cooling_kw: float | None
    chiller_cooling_kw: dict[str, float]
    melt_kw: float | None
    charge_kw: float | None
    soc: float | None = Field(description="At the end of the step")
    other_kw: float | None
    plant_kw: float | None
    site_kw: float | None
    site_cap_kw: float | None
    price_per_kwh: float | None = Field(description="The tariff's rate, plus any pushed price")
    dry_bulb_c: float | None
    wet_bulb_c: float | None
    conventional_site_kw: float | None = Field(description="Simulated, under the conventional strategy")
    shadow_site_kw: float | None = Field(description="Simulated, under ice-mpc, while in shadow mode")
    shadow_soc: float | None


class History(BaseModel):
    steps: list[HistoryStep]


class Saving(BaseModel):
    since: datetime
    hours: float
    energy: float
    demand: float
    total: float
    ice_difference_kwh: float = Field(description="Ice in hand at the end over the conventional plant's; not priced")
    method: str


class Savings(BaseModel):
    """Estimates, against a simulation of the conventional strategy."""

    currency: str
    conventional: str
    auto: Saving | None = Field(description="While ice-mpc ran the plant")
    shadow: Saving | None = Field(description="What it would have saved while in shadow mode")


class EventView(BaseModel):
    id: int
    kind: Literal["out_of_service", "must_run", "demand_cap"]
    start: datetime
    end: datetime
    chiller: str | None
    cap_kw: float | None
    reason: str


class Events(BaseModel):
    events: list[EventView]


class ForecastSpan(BaseModel):
    start: datetime
    end: datetime
    value: float


class Forecasts(BaseModel):
    pushed: dict[str, list[ForecastSpan]]
    weather_feed: dict[str, list[ForecastSpan]]


class AuditEntry(BaseModel):
    id: int
    time: datetime
    actor: str
    action: str
    detail: str
    reason: str


class Audit(BaseModel):
    entries: list[AuditEntry] = Field(description="Newest first")


class AlarmLog(BaseModel):
    alarms: list[AlarmView] = Field(description="Newest first")


class CommandEntry(BaseModel):
    id: int
    time: datetime
    source: Source | Literal["release"]
    mode: Mode | None = None
    valves: dict[str, bool] | None = None
    chillers: list[ScheduledChiller] | None = None
    melt_kw: float | None = None
    charge_kw: float | None = None


class Commands(BaseModel):
    commands: list[CommandEntry] = Field(description="Newest first")
