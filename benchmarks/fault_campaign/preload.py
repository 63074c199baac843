"""Imported once by the fork server, so that each new service starts with its planner loaded."""

import benchmarks.fault_campaign.hosted  # noqa: F401
from mpc.planner import warm_up

warm_up()
