"""The simulator: the real planner, messages and controller, run against simulated appliances."""

from .detailed import DetailedPopulation
from .fleet_file import FleetRow, read_fleet, rooms, tanks
from .home import ApplianceRun
from .population import Outcome, Population
from .scenario import MIDNIGHT, Simulation, carry_out, quote_for, simulate

__all__ = [
    "MIDNIGHT",
    "ApplianceRun",
    "DetailedPopulation",
    "FleetRow",
    "Outcome",
    "Population",
    "Simulation",
    "carry_out",
    "quote_for",
    "read_fleet",
    "rooms",
    "simulate",
    "tanks",
]
