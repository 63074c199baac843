"""Prometheus metrics, read from the same status that the page shows. What is unknown is left out, not zero."""

from collections.abc import Iterator, Mapping
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from mpc.service.alarms import Severity
from mpc.service.api.status import status_of
from mpc.service.orders import ControlMode
from mpc.service.service import Service


def registry_for(service: Service) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_ServiceCollector(service))
    ProcessCollector(registry=registry)
    return registry


class _ServiceCollector(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        status, loop = status_of(self._service), self._service.loop
        gauges = (
            ("in_control", "1 while ice-mpc runs the plant", status.authority.holder == "ice-mpc"),
            ("link_up", "1 if the last poll of the BMS succeeded", status.link.connected),
            ("data_age_seconds", "Age of the last readings", status.link.data_age_s),
            ("ice_ratio", "Estimated state of charge", status.ice.soc),
            ("cooling_kw", "The building's cooling load", status.cooling_kw),
            ("site_kw", "Power at the utility's meter", status.power.site_kw),
            ("site_cap_kw", "The power that the plan means to stay under", status.power.cap_kw),
        )
        counters = (
            ("polls", "Polls of the BMS", loop.polls),
            ("failed_polls", "Polls that ended in a link error", loop.failed_polls),
            ("steps", "Steps recorded", loop.steps),
            ("plans", "Plans made", loop.dispatcher.plans),
            ("failed_plans", "Plans that failed, so that a fallback was used", loop.dispatcher.failed_plans),
        )
        yield from (GaugeMetricFamily(f"ice_mpc_{n}", text, float(v)) for n, text, v in gauges if v is not None)
        yield from (CounterMetricFamily(f"ice_mpc_{name}", text, value) for name, text, value in counters)
        modes = {mode: mode == status.control.mode for mode in get_args(ControlMode)}
        yield _labelled("control_mode", "1 for the mode that is set", "mode", modes)
        standing = [alarm.severity for alarm in status.alarms if alarm.cleared_at is None]
        yield _labelled("alarms", "Standing alarms", "severity", {s: standing.count(s) for s in get_args(Severity)})
        peaks = {peak.name: peak.billed_kw for peak in status.power.peaks}
        yield _labelled("billed_peak_kw", "This billing period's demand", "charge", peaks)


def _labelled(name: str, text: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"ice_mpc_{name}", text, labels=[label])
    for key, value in values.items():
        family.add_metric([key], float(value))
    return family
