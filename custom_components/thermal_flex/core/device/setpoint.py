"""A setpoint change: telling our value from a person's, a schedule's and the device's rounding."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ..controller import Control
from .change import WATCH_DISPLACED_S, WATCH_HIDDEN_S, WATCH_RELEASED_S, WATCH_SUSPENDED_S, Change
from .sent_setpoint import FAR, SentSetpoint
from .state import DeviceState, ForeignCall, Origin
from .steps import same


class Restore(NamedTuple):
    """What to write to a thermostat, in this order."""

    setpoints: Mapping[str, float]
    preset: str | None
    """The preset or schedule to go back to, if we have displaced it."""
    resumes_first: bool = False
    """Whether to end our timed override beforehand, so that the setpoints do not end with it."""


@dataclass(slots=True, kw_only=True)
class SetpointChange(SentSetpoint):
    """A thermostat whose setpoint we moved.

    A state is read as one of three things:

    - held: a setpoint of ours, as sent or as the device rounded it, or what a release left over;
    - normal: the setpoint, the preset and the mode that we found;
    - taken: anything else, which is a person's, an automation's or a schedule's choice.
    """

    def read(self, now: float, state: DeviceState, delay_s: float) -> Control:
        """Say whether a state is held, normal or taken."""
        if self.steps and self.steps[-1].shown_at is not None and self.closed_at is not None:
            undone = not self.covered and same(self.last, self.original)
            self.outlived |= undone and now > self.closed_at + WATCH_RELEASED_S + delay_s
        control = self._read(now, state, delay_s)
        self.last = state.setpoints.get(self.attribute, self.last)
        self.last_other = self._other_in(state.setpoints)
        if control is not Control.UNAVAILABLE:
            self.covered = control is Control.TAKEN or (self.covered and control is Control.HELD)
        return control

    def hear(self, now: float, call: ForeignCall, state: DeviceState) -> bool:
        """Tell a new choice from our own value being played back."""
        if call.preset is not None and call.origin is not Origin.REPLAY:
            self.chosen_preset = call.preset
        if (value := call.setpoints.get(self.attribute)) is None:
            return False
        other, shown_other = self._other_in(call.setpoints), self._other_in(state.setpoints)
        if other is not None and not (same(other, shown_other) or self._is_pushed(other)):
            self.pushed_before = [
                each
                for each in (*self.pushed_before, self.pushed)
                if self.steps and each is not None
            ]
            self.other, self.pushed = other, shown_other
            if same(value, state.setpoints.get(self.attribute)):
                return False  # A range is always sent whole, so this says nothing of our end.
        if not self._was_sent(value):
            # A mirror or a watchdog that puts back what we found does our release for us.
            if call.origin in (Origin.PERSON, Origin.UNATTENDED) or not same(value, self.original):
                self.wish, self.adopted = value, False
        elif self._is_replay(now, call.origin):
            self.wish, self.outlived = None, False
            return not self.adopted
        elif self.steps and not self._stands_at(value, state):
            # Another of our steps may be in place, and stays there if their call fails.
            self.wish, self.adopted = value, False
        else:
            self.adopted = True
        return False

    def restore(self, state: DeviceState) -> Restore:
        """Return the whole way back. It does not depend on which parts seem to be done."""
        goes_back = self.selectable and self.wish is None and not self._is_elsewhere(state)
        if goes_back and self.resumes:
            return Restore({}, self.preset)
        # Aiming half a step the other way lands on the original however the device rounds.
        aim = self.original + (0.0 if self.missed is None else (self.original - self.missed) / 2)
        setpoints = {self.attribute: aim if self.wish is None else self.wish}
        other = self._other_in(state.setpoints)
        if other is None or self._is_pushed(other):
            other = self.other
        if self.other_attribute is not None and other is not None:
            setpoints[self.other_attribute] = other
        preset = self.preset if goes_back and self.override else None
        return Restore(setpoints, preset, resumes_first=self.timed and self.wish is not None)

    def watch_s(self, state: DeviceState) -> float:
        """Many thermostats keep a setpoint for each mode or preset, and bring it back with it."""
        value = state.setpoints.get(self.attribute)
        if state.off or value is None or self._is_elsewhere(state):
            return WATCH_HIDDEN_S
        if same(value, self.original) or (self.override and state.preset == self.preset):
            return Change.watch_s(self, state)
        return WATCH_DISPLACED_S if abs(self._share(value)) < FAR else WATCH_SUSPENDED_S

    def is_interrupted(self, state: DeviceState) -> bool:
        """Say whether somebody has chosen another mode or preset, or undone our move by a call."""
        return (
            self._is_elsewhere(state)
            or (self.wish is not None and self._is_original(state))
            or self._inherits_timer(state)
        )

    def is_contested(self) -> bool:
        """Say whether a further step could overwrite somebody's choice."""
        return self.fell_back or self.wish is not None

    def has_given_up(self, state: DeviceState) -> bool:
        """Say whether a state shows a value that we sent and somebody has since asked for."""
        value = state.setpoints.get(self.attribute)
        return value is not None and self._was_sent(value) and self._is_wished(value)

    def left_override(self, state: DeviceState) -> bool:
        """Say whether it is back at its setpoint, but in an override that no call can clear."""
        stays = self.override is not None and state.preset == self.override and not self.selectable
        return stays and self.wish is None and self._is_original(state)

    def _read(self, now: float, state: DeviceState, delay_s: float) -> Control:
        if self.adopted or state.off:
            # Some units wake when they are given a temperature, so one that is off has to wait.
            return Control.TAKEN
        if (value := state.setpoints.get(self.attribute)) is None:
            return Control.TAKEN if self._is_elsewhere(state) else Control.UNAVAILABLE
        if state.mode == self.mode and not same(value, self.wish):
            (self._learn_step if self.steps else self._learn)(now, value, state, delay_s)
        if self._is_ours(value):
            # With our override gone, the same number is the schedule's or the preset's own.
            is_theirs = self.presets_govern and self.override not in (None, state.preset)
            return Control.TAKEN if is_theirs else Control.HELD
        if self._is_elsewhere(state):
            return Control.TAKEN
        if self._inherits_timer(state) or (same(value, self.missed) and self.released_at is None):
            return Control.HELD
        if not self._is_original(state):
            return Control.TAKEN
        if self.released_at is None and not (self.closed_at is not None and self._may_round_away):
            return Control.NORMAL
        # The setpoint is back, but a release in several calls may have stopped half way, and a step
        # that was rounded away leaves its side effects.
        overridden = self.selectable and self.override is not None and state.preset == self.override
        pushed = not self.resumes and self._is_pushed(self._other_in(state.setpoints))
        return Control.HELD if (overridden and self.wish is None) or pushed else Control.NORMAL

    def _inherits_timer(self, state: DeviceState) -> bool:
        shows_wish = same(state.setpoints.get(self.attribute), self.wish)
        return self.timed and shows_wish and self.released_at is None

    def _is_replay(self, now: float, origin: Origin) -> bool:
        if origin is Origin.REPLAY:
            return True
        if self.closed_at is not None and now > self.watch_until:
            return False
        # An automation that saved our setpoint, put its own in its place, and now puts ours back.
        return origin is Origin.REACTION or (self.covered and origin is not Origin.PERSON)

    def _is_elsewhere(self, state: DeviceState) -> bool:
        return state.mode != self.mode or state.preset not in (self.preset, self.override)

    def _stands_at(self, value: float, state: DeviceState) -> bool:
        newest = self.steps[-1]
        return newest.is_at(value) and newest.is_at(state.setpoints.get(self.attribute))
