"""An appliance's reach: which holds and steps its device and its owner's limits leave it."""

from dataclasses import replace

from ..control import Driver
from ..control.actuators import Goal, SetpointGrid
from ..core.controller import Control
from ..core.controller.allowance import limit_for
from ..core.model import ApplianceModel, Direction
from ..sensing import ApplianceMonitor
from ..settings import ApplianceConfig
from ..temperature_limits import LEAST_SHARE, band_share, effective_options, narrowed_margin


class Reach:
    """Keeps the controller's settings in line with the owner's options and with the device."""

    def __init__(self, driver: Driver, monitor: ApplianceMonitor) -> None:
        self.directions = {Direction.REDUCE}
        self._driver = driver
        self._controller = driver.controller
        self._monitor = monitor
        self._grid = SetpointGrid()
        self._configured_for: object = None

    def update(self, config: ApplianceConfig, control: Control, *, withdrawn: bool) -> None:
        """Look again. Only the owner's own setpoint is measured from, so a hold changes nothing."""
        self._configure(config, withdrawn=withdrawn)
        if (model := self._controller.model) is None or control is not Control.NORMAL:
            return
        self.directions = {each for each in Direction if self._has_room(config, each, model)}
        if config.entities.can_step:
            goals = (self.goal(config, each) for each in (Direction.REDUCE, Direction.INCREASE))
            self._grid = self._driver.actuator.grid(*goals)
        self._configure(config, withdrawn=withdrawn)

    def goal(self, config: ApplianceConfig, direction: Direction) -> Goal:
        """Say what a hold that begins now has to achieve."""
        model = self._controller.model
        assert model is not None
        # An early run needs no higher a setpoint for being allowed to pre-heat.
        settings = replace(self._controller.settings, preheat_k=0.0)
        return Goal(
            direction=direction,
            config=config,
            model=model,
            limit_c=limit_for(direction, model, settings),
            temperature_c=self._driver.seen.temperature_c,
            usual_setpoints_c=self._monitor.usual_setpoints_c,
        )

    def _configure(self, config: ApplianceConfig, *, withdrawn: bool) -> None:
        model, grid = self._controller.model, self._grid
        options = effective_options(config, model)
        if withdrawn:
            options = replace(options, enabled=False)
        measured = self._monitor.measures_running
        margin = None if model is None else narrowed_margin(model, options, self.directions)
        if (key := (options, measured, margin, grid)) != self._configured_for:
            self._configured_for = key
            self._controller.settings = replace(
                replace(config, options=options).for_controller(measured, margin),
                reduce_shifts_k=grid.reduce_k,
                increase_shifts_k=grid.increase_k,
                max_steps=grid.max_steps,
            )

    def _has_room(
        self, config: ApplianceConfig, direction: Direction, model: ApplianceModel
    ) -> bool:
        """Say whether the owner's limits allow a hold from the middle of the band."""
        known = model.t_min is not None and model.t_max is not None
        middle_c = ((model.t_min or 0.0) + (model.t_max or 0.0)) / 2 if known else None
        goal = replace(self.goal(config, direction), temperature_c=middle_c)
        return (
            direction in self._controller.settings.directions
            and band_share(model, effective_options(config, model), direction) >= LEAST_SHARE
            and self._driver.actuator.can_hold(goal)
        )
