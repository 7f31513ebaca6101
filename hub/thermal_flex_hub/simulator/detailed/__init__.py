"""Detailed physics: appliances with several thermal nodes, in homes that run the real learner."""

from .fridges import Fridges
from .outcome import DetailedOutcome, DetailedRun
from .plant import STEP_S, DetailedPlant, PlantFactory, Site
from .population import DetailedPopulation
from .rooms import Rooms
from .tanks import LayeredTanks
from .weather import Weather

__all__ = [
    "STEP_S",
    "DetailedOutcome",
    "DetailedPlant",
    "DetailedPopulation",
    "DetailedRun",
    "Fridges",
    "LayeredTanks",
    "PlantFactory",
    "Rooms",
    "Site",
    "Weather",
]
