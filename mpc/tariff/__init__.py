"""Electricity tariffs: reading them, billing a meter's record, and pricing the planner's choices."""

from mpc.tariff.bill.calculator import Bill, BillLine, MonthBill, compute_bill
from mpc.tariff.ledger.ledger import BilledPeak, Ledger, Quote
from mpc.tariff.ledger.peak_cost import DemandCharge
from mpc.tariff.load import load_tariff, tariff_from_dict
from mpc.tariff.model import Tariff

__all__ = [
    "Bill",
    "BillLine",
    "BilledPeak",
    "DemandCharge",
    "Ledger",
    "MonthBill",
    "Quote",
    "Tariff",
    "compute_bill",
    "load_tariff",
    "tariff_from_dict",
]
