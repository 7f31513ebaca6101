"""The hub's services as OpenADR needs them, so that it does not import the hub that builds it."""

from typing import Protocol

from thermal_flex_hub.settings import HubSettings
from thermal_flex_hub.store import Database

from ..events.dispatch import Dispatch
from ..events.planning_service import PlanningService
from ..fleet.mirror import FleetMirror
from ..jobs import Jobs
from ..metrics import Metrics
from ..settlement import Settlement


class HubServices(Protocol):
    """What a VEN may use. `Hub` has all of it."""

    settings: HubSettings
    db: Database
    metrics: Metrics
    jobs: Jobs
    fleet: FleetMirror
    planner: PlanningService
    dispatch: Dispatch
    settlement: Settlement
