"""A simulated BMS: real Modbus and BACnet servers around the plant model. See bms.py, and docs/commissioning.md."""

from bms_gateway.simulator.bms import NIGHT_HOURS, SimulatedBms
from bms_gateway.simulator.equipment import Loads, SiteConditions
from bms_gateway.simulator.faults import FAULT_KINDS, Fault
from bms_gateway.simulator.log import Interval, TruthLog

__all__ = ["FAULT_KINDS", "NIGHT_HOURS", "Fault", "Interval", "Loads", "SimulatedBms", "SiteConditions", "TruthLog"]
