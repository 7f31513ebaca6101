"""Plugs and thermostats as their owners have described them."""

from homeassistant.components.climate import ClimateEntityFeature as Feature

from tests.integration.devices import Plug, Thermostat


class Cached:
    """Shows `shown` in place of the truth, while that is not None."""

    shown = None

    def show_in(self, seconds, value):
        self.hass.loop.call_later(
            seconds, self.at_the_device, lambda: setattr(self, "shown", value)
        )


class CachedPlug(Cached, Plug):
    @property
    def is_on(self):
        return self.plant.powered if self.shown is None else self.shown


class CachedThermostat(Cached, Thermostat):
    @property
    def target_temperature(self):
        return self.plant.setpoint_c if self.shown is None else self.shown


class StalePlug(CachedPlug):
    """Obeys at once and shows it, but a poll 7 s later brings the cloud's old state."""

    stale_for_s = 180

    async def _command(self, call, change):
        before, self.shown = self.plant.powered, None
        await super()._command(call, change)
        if self.plant.powered != before:
            self.show_in(7, before)
            if self.stale_for_s is not None:
                self.show_in(7 + self.stale_for_s, None)


class OptimisticPlug(CachedPlug):
    """Shows what it was told until the next poll, and loses `drops` commands to switch on."""

    poll_s, drops = 300, 0

    async def async_turn_on(self, **kwargs):
        self.shown = True
        if self.poll_s is not None:
            self.show_in(self.poll_s, None)
        self.fault, self.drops = "ignore" if self.drops else None, max(0, self.drops - 1)
        await super().async_turn_on()
        self.fault = None
        self.async_write_ha_state()


class LatePlug(CachedPlug):
    """Obeys at once, and shows it `late_s` later."""

    late_s, shown = 900, True

    async def _command(self, call, change):
        await super()._command(call, change)
        self.show_in(self.late_s, self.plant.powered)


class StaleThermostat(CachedThermostat):
    """Obeys and shows it. The refresh 2 s later reads the old value, the next poll the new."""

    poll_s = 60

    async def async_set_temperature(self, **kwargs):
        before, self.shown = self.plant.setpoint_c, None
        await super().async_set_temperature(**kwargs)
        self.show_in(2, before)
        self.show_in(2 + self.poll_s, None)


class OptimisticThermostat(CachedThermostat):
    """Shows what it was sent until the next poll. It ignores the calls whose numbers are `lost`."""

    poll_s, lost = 60, ()

    async def async_set_temperature(self, **kwargs):
        self.shown = kwargs["temperature"]
        self.fault = "ignore" if len(self.calls) in self.lost else None
        await super().async_set_temperature(**kwargs)
        self.async_write_ha_state()
        self.show_in(self.poll_s, None)


class LateThermostat(CachedThermostat):
    late_s, shown = 900, 21.0

    async def async_set_temperature(self, **kwargs):
        await super().async_set_temperature(**kwargs)
        self.show_in(self.late_s, self.plant.setpoint_c)


def clamping(base, lowest):
    class Clamps(base):
        def store(self, native):
            super().store(max(native, lowest))

    return Clamps


class Programme(Thermostat):
    """A thermostat with a schedule of its own, which a new setpoint overrides."""

    _attr_supported_features = Feature.TARGET_TEMPERATURE | Feature.PRESET_MODE
    _attr_preset_modes = ("none", "override")
    scheduled_c, override, permanent = 21.0, False, True

    @property
    def preset_mode(self):
        return "override" if self.override else "none"

    def store(self, native):
        super().store(native)
        self.override = True

    def follow(self):
        self.override, self.plant.setpoint_c = False, self.scheduled_c

    async def async_set_preset_mode(self, preset_mode):
        change = self.follow if preset_mode == "none" else lambda: setattr(self, "override", True)
        await self._command(preset_mode, change)

    def switchpoint(self, celsius):
        self.scheduled_c = celsius
        if not (self.override and self.permanent):
            self.at_the_device(self.follow)


async def repairs_in(world, seconds):
    """Let time pass, and return every repair that was open at some minute."""
    seen = set()
    for _ in range(seconds // 60):
        await world.run(60)
        seen |= world.issues
    return seen
