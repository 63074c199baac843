"""A quick estimate of what a clock would cost, from EnergyPlus's own curves. It only picks the clocks to be simulated.

It shares no model with ice-mpc, so a fault in the product cannot weaken its yardstick.
"""

from collections.abc import Sequence

import pandas as pd

from benchmarks.energyplus import plants
from benchmarks.energyplus.clock import ClockSettings, TimeClock
from benchmarks.energyplus.controls import Orders
from benchmarks.energyplus.costs import QUARTER_S, Accounts, epoch_s
from benchmarks.energyplus.plants import CHILLER_KW, FLOW_KW_PER_K, PUMP_KW, STORE_KWH, SUPPLY_C, ChillerPlant
from benchmarks.energyplus.runs import Span, quarter_hours

_STEP_H = QUARTER_S / 3600
_PUMP_HEAT_KW = 0.9 * PUMP_KW
_ICE_LEAVING_C = -3.5
_CONDENSER_KW_PER_K = 350.0
_UNMET_COST_PER_KWH = 10.0


class Estimate:
    def __init__(self, plant: ChillerPlant, span: Span, baseline: pd.DataFrame, accounts: Accounts) -> None:
        self._plant, self._accounts, self._opening_soc = plant, accounts, span.opening_soc(baseline)
        loads = quarter_hours(span.of(baseline), "cooling_kw", "other_kw", "dry_bulb_c", "wet_bulb_c", "call")
        self._times, self._rows = (
            loads.index,
            list(zip(epoch_s(loads.index).tolist(), loads.to_dict("records"), strict=True)),
        )
        running = baseline[baseline["evaporator_kw"] > 0.25 * CHILLER_KW]
        self._auxiliary_kw = (
            float((running["condenser_pump_kw"] + running["tower_fan_kw"]).mean()) if len(running) else 0
        )
        floating = running[running["condenser_c"] > plant.condenser_setpoint_c + 0.5]
        approach = (floating["condenser_c"] - floating["wet_bulb_c"]) / floating["evaporator_kw"]
        self._approach_k_per_kw = float(approach.median()) if len(floating) else 0.0

    def cost(self, settings: ClockSettings, ice_scale: float) -> float:
        """The plant's cost, with a penalty for unmet load. A kWh of ice is taken to do the work of `ice_scale` kWh."""
        clock, site_kw, unmet_kwh = TimeClock(settings), [], 0.0
        state = {"soc": self._opening_soc, "glycol_c": SUPPLY_C, "evaporator_kw": 0.0}
        for time_s, row in self._rows:
            orders = clock.orders(time_s, row | state)
            plant_kw, output_kw, melt_kw, unmet_kw = self._step(orders, row, state["soc"])
            soc = state["soc"] - melt_kw * _STEP_H / STORE_KWH / (ice_scale if melt_kw > 0 else 1.0)
            state = {"soc": max(soc, 0.0), "glycol_c": SUPPLY_C + unmet_kw / FLOW_KW_PER_K, "evaporator_kw": output_kw}
            site_kw.append(row["other_kw"] + plant_kw)
            unmet_kwh += unmet_kw * _STEP_H * (orders.mode != "ice")  # the clock then starts the chiller
        cost = self._accounts.plant_cost(pd.Series(site_kw, self._times), self._opening_soc - state["soc"])
        return cost + _UNMET_COST_PER_KWH * unmet_kwh

    def _step(self, orders: Orders, row: dict[str, float], soc: float) -> tuple[float, float, float, float]:
        """The plant's power, the chiller's output, the melt (negative for ice made) and the unmet load."""
        if orders.mode == "idle":
            return 0.0, 0.0, 0.0, 0.0
        load_kw, most_melt_kw = row["cooling_kw"] + _PUMP_HEAT_KW, _most_melt_kw(soc)
        if orders.mode == "ice":
            return PUMP_KW, 0.0, min(load_kw, most_melt_kw), max(load_kw - most_melt_kw, 0.0)
        if orders.mode == "charge_and_cool":
            wanted_kw = load_kw + (1 - soc) * STORE_KWH / _STEP_H
            leaving_c = _ICE_LEAVING_C + min(load_kw / FLOW_KW_PER_K, 6.0)
        else:
            wanted_kw = max(min(load_kw, orders.limit_kw), load_kw - most_melt_kw)
            leaving_c = SUPPLY_C + (load_kw - min(wanted_kw, CHILLER_KW)) / FLOW_KW_PER_K
        output_kw, power_kw = self._chiller(wanted_kw, leaving_c, row["wet_bulb_c"])
        melt_kw = min(load_kw - output_kw, most_melt_kw)
        return PUMP_KW + self._auxiliary_kw + power_kw, output_kw, melt_kw, load_kw - output_kw - melt_kw

    def _chiller(self, wanted_kw: float, leaving_c: float, wet_bulb_c: float) -> tuple[float, float]:
        plant, about_kw = self._plant, min(wanted_kw, CHILLER_KW * (0.7 if leaving_c < 0 else 1.0))
        condenser_c = max(plant.condenser_setpoint_c, wet_bulb_c + self._approach_k_per_kw * about_kw)
        if reformulated := plant.kind.endswith("ReformulatedEIR"):
            condenser_c += about_kw * (1 + 1 / plant.cop) / _CONDENSER_KW_PER_K
        full_kw = CHILLER_KW * _biquadratic(plant.capacity[1], leaving_c, condenser_c)
        output_kw = min(wanted_kw, full_kw, CHILLER_KW)
        part, terms = max(output_kw / full_kw, plant.min_unloading), plant.part_load[1]
        if reformulated:
            share = _biquadratic((*terms[:6], *terms[10:]), condenser_c, part) + terms[7] * part**3
        else:
            share = terms[0] + terms[1] * part + terms[2] * part**2
        share *= min(output_kw / full_kw / plant.min_part_load, 1.0) if plant.min_part_load else 1.0
        return output_kw, share * full_kw / plant.cop * _biquadratic(plant.energy_input[1], leaving_c, condenser_c)


def _biquadratic(curve: Sequence[float], x: float, y: float) -> float:
    a, b, c, d, e, f, least_x, most_x, least_y, most_y = curve
    x, y = min(max(x, least_x), most_x), min(max(y, least_y), most_y)
    return a + x * (b + c * x + f * y) + y * (d + e * y)


def _most_melt_kw(soc: float) -> float:
    """The tank's curve, solved for a loop that leaves at its setpoint: LMTD = supply + melt / (2 flow), nearly."""
    a, b, c, d, e, f = plants.TANK_CURVE
    x = 1 - soc
    per_k = STORE_KWH * (d + e * x + f * x * x) / 10
    rate_kw = (STORE_KWH * (a + b * x + c * x * x) + per_k * SUPPLY_C) / max(1 - per_k / (2 * FLOW_KW_PER_K), 0.05)
    return min(max(rate_kw, 0.0), soc * STORE_KWH / _STEP_H)
