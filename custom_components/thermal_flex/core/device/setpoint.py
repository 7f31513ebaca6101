"""A setpoint change: telling our value from a person's, a schedule's and the device's rounding."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ..controller import Control
from ..controller.hold import ECHO_TIMEOUT_S
from .change import WATCH_DISPLACED_S, WATCH_HIDDEN_S, WATCH_RELEASED_S, WATCH_SUSPENDED_S, Change
from .state import DeviceState, ForeignCall, Origin
from .steps import LARGEST_STEP, SMALLEST_TURN, SentStep, rounded_from, same

# The attributes of one change may arrive in separate reports, this far apart.
_SIDE_EFFECT_S = 10.0
# A setpoint that has been through a conversion of units comes back within this.
_CONVERSION_ERROR = 0.3
# A device that keeps whole degrees is out by up to this.
_ROUNDING_ERROR = 0.5
# Rounding to the nearest step of any grid takes a setpoint less than this many times our move.
_FAR = 2.0


class Restore(NamedTuple):
    """What to write to a thermostat, in this order."""

    setpoints: Mapping[str, float]
    preset: str | None
    """The preset or schedule to go back to, if we have displaced it."""
    resumes_first: bool = False
    """Whether to end our timed override beforehand, so that the setpoints do not end with it."""


@dataclass(slots=True, kw_only=True)
class SetpointChange(Change):
    """A thermostat whose setpoint we moved. Temperatures are in the unit that it is called in.

    A state is read as one of three things:

    - held: a setpoint of ours, as sent or as the device rounded it, or what a release left over;
    - normal: the setpoint, the preset and the mode that we found;
    - taken: anything else, which is a person's, an automation's or a schedule's choice.
    """

    attribute: str
    original: float
    moved: float
    mode: str
    preset: str | None = None
    selectable: bool = True
    """Whether a call can bring `preset` back."""
    resumes: bool = False
    """Whether that call alone undoes everything, as "resume schedule" does."""
    timed: bool = False
    """Whether it is an override that ends by itself."""
    presets_govern: bool = True
    """Whether each preset has a setpoint of its own, as opposed to all sharing one."""
    other_attribute: str | None = None
    other: float | None = None
    """The other end of a range, as it is to be left."""

    # What the device made of our call:
    echo: float | None = None
    """`moved`, as it has rounded or clamped it."""
    override: str | None = None
    """The preset that took the place of `preset`."""
    pushed: float | None = None
    """Where the other end of the range went."""
    missed: float | None = None
    """Where writing `original` back landed instead, through a conversion of units."""
    last: float | None = None
    """The setpoint that it showed last."""
    last_other: float | None = None

    # Once it has been moved more than once:
    steps: list[SentStep] = field(default_factory=list)
    """All that were sent, in order. `moved` is the newest."""
    pushed_before: list[float] = field(default_factory=list)
    """Where earlier steps pushed the other end of the range."""
    fell_back: bool = False
    """Whether it has gone back to an earlier step, by a turn of the dial or a false report."""

    wish: float | None = None
    """Somebody's own setpoint. If their call is slow or fails, our release carries it out."""
    chosen_preset: str | None = None
    covered: bool = False
    """Whether something else has taken the place of our change since it was last seen undone."""

    @property
    def setpoints(self) -> Mapping[str, float]:
        """What to write in order to make the change. A range is always sent whole."""
        if self.other_attribute is None or self.other is None:
            return {self.attribute: self.moved}
        return {self.attribute: self.moved, self.other_attribute: self.other}

    def step_to(self, moved: float, now: float) -> None:
        """Enter a further step, before it is saved and sent. The earlier ones stay ours."""
        if not self.steps:
            first = SentStep(
                moved=self.moved,
                sent_at=now if self.sent_at is None else self.sent_at,
                before=self.original,
                echo=self.echo,
                shown_at=self.shown_at,
            )
            self.steps.append(first)
        if self.last_other is not None and not self._is_pushed(self.last_other):
            self.other = self.last_other  # Somebody may have moved that end on the device.
        if self.pushed is not None:
            self.pushed_before.append(self.pushed)
        before = self.moved if self.last is None else self.last
        known = next((step.echo for step in self.steps if same(step.moved, moved)), None)
        self.steps.append(SentStep(moved=moved, sent_at=now, before=before, echo=known))
        self.moved, self.echo, self.pushed = moved, None, None

    def read(self, now: float, state: DeviceState, delay_s: float) -> Control:
        """Say whether a state is held, normal or taken."""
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
            self.wish = None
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
        return WATCH_DISPLACED_S if abs(self._share(value)) < _FAR else WATCH_SUSPENDED_S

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

    def _learn(self, now: float, value: float, state: DeviceState, delay_s: float) -> None:
        """Take what the device shows in answer to our call as part of our change."""
        assert self.sent_at is not None
        prompt = now <= self.sent_at + ECHO_TIMEOUT_S + delay_s
        # No rounding or clamping goes the other way, and late ones are not trusted to go far.
        share, corrected = self._share(value), False
        awaited = self.closed_at is None or now <= self.sent_at + WATCH_RELEASED_S + delay_s
        if self.shown_at is None:
            plausible = (prompt and not self.covered) or (awaited and share < _FAR)
            # Where our call starts an override, a new value without one is the schedule's.
            is_step = self.resumes and state.preset == self.preset
            if self._is_ours(value) or (share > 0 and plausible and not is_step):
                self.shown_at, self.echo = now, value
                if same(value, self.moved) and state.preset == self.preset and not self.resumes:
                    self.override = None  # Whatever changed the preset before, it was not us.
        elif 0 < share < _FAR and self._is_correction(now, value, state):
            corrected, self.echo = not same(value, self.echo), value
        elif self._has_missed(value, state):
            self.missed, self.released_at = value, None
        if self.shown_at is not None and self._is_ours(value):
            answering = now <= self.shown_at + _SIDE_EFFECT_S or (prompt and not self.covered)
        else:
            # A release that follows a lost pause can itself take the device off its schedule.
            # So can a step that is so small that the device rounds it away.
            is_small = awaited and self._may_round_away
            answering = self.shown_at is None and (self.released_at is not None or is_small)
            answering = answering and self._is_original(state)
        self._learn_side_effects(state, answering=answering, corrected=corrected)

    def _learn_step(self, now: float, value: float, state: DeviceState, delay_s: float) -> None:
        """The same once there are several steps, of which the device may be answering any."""
        newest, corrected = self.steps[-1], False
        if not self._was_sent(value):
            awaited = self.closed_at is None or now <= newest.sent_at + WATCH_RELEASED_S + delay_s
            # A value that comes with the end of our override is the schedule's or a preset's.
            is_theirs = self.override not in (None, state.preset) or self.wish is not None
            plausible = awaited and self._share(value) > 0 and not (is_theirs or self.covered)
            if plausible and (step := rounded_from(self.steps, value, now, delay_s)):
                step.echo, corrected = value, True
            elif self._has_missed(value, state):
                self.missed, self.released_at = value, None
        if not self._is_ours(value):
            return
        if self.shown_at is None:
            self.shown_at = now
        for step in self.steps:
            if step.echo is None and same(value, step.moved):
                step.echo = value
        if newest.is_at(value):
            newest.shown_at = now if newest.shown_at is None else newest.shown_at
        elif newest.shown_at is not None and now <= newest.shown_at + ECHO_TIMEOUT_S + delay_s:
            newest.shown_at = None  # It was shown in hope, and is late or lost.
        elif newest.shown_at is not None:
            self.fell_back = True
        just_shown = newest.shown_at is not None and now <= newest.shown_at + _SIDE_EFFECT_S
        prompt = newest.is_prompt(now, delay_s) and not self.covered
        if just_shown or prompt or corrected or not same(value, self.last):
            if self.pushed is not None and not same(self._other_in(state.setpoints), self.pushed):
                self.pushed_before, self.pushed = [*self.pushed_before, self.pushed], None
            answering = newest.is_at(value) or not same(value, self.last)
            self._learn_side_effects(state, answering=answering, corrected=False)

    def _learn_side_effects(self, state: DeviceState, *, answering: bool, corrected: bool) -> None:
        """Note the preset and the other end of the range that came with the device's answer."""
        is_new = state.preset not in (self.preset, self.chosen_preset)
        if answering and self.override is None and is_new:
            self.override = state.preset
        other = self._other_in(state.setpoints)
        is_pushed = other is not None and self.other is not None and not same(other, self.other)
        if (answering and self.pushed is None) or (corrected and self.pushed is not None):
            self.pushed = other if is_pushed else None

    def _has_missed(self, value: float, state: DeviceState) -> bool:
        """Say whether our first release has led straight to the step beside the original."""
        releasing = self.released_at is not None and self.closed_at is None and self.missed is None
        written = releasing and self.wish is None and not self.resumes
        straight = self.last is not None and self._is_ours(self.last) and not self._is_ours(value)
        beside = abs(value - self.original) <= LARGEST_STEP and not self._is_original(state)
        return written and straight and beside

    def _inherits_timer(self, state: DeviceState) -> bool:
        shows_wish = same(state.setpoints.get(self.attribute), self.wish)
        return self.timed and shows_wish and self.released_at is None

    def _is_correction(self, now: float, value: float, state: DeviceState) -> bool:
        """An integration may show just what we sent, and the device's own answer a little later."""
        assert self.sent_at is not None
        soon = now <= self.sent_at + ECHO_TIMEOUT_S
        is_rounding = abs(value - self.moved) < SMALLEST_TURN
        unchanged = self.wish is None and state.preset == (self.override or self.preset)
        return (soon or is_rounding) and unchanged and same(self.echo, self.moved)

    def _is_replay(self, now: float, origin: Origin) -> bool:
        if origin is Origin.REPLAY:
            return True
        if self.closed_at is not None and now > self.watch_until:
            return False
        # An automation that saved our setpoint, put its own in its place, and now puts ours back.
        return origin is Origin.REACTION or (self.covered and origin is not Origin.PERSON)

    def _share(self, value: float) -> float:
        """How far a setpoint lies from the one that we found, as a share of our move."""
        shift = value - self.original
        return 0.0 if abs(shift) <= _CONVERSION_ERROR else shift / (self.moved - self.original)

    def _is_elsewhere(self, state: DeviceState) -> bool:
        return state.mode != self.mode or state.preset not in (self.preset, self.override)

    @property
    def _may_round_away(self) -> bool:
        """Whether the device may have answered the newest value with the one that we found."""
        echo = self.steps[-1].echo if self.steps else self.echo
        return abs(self.moved - self.original) < LARGEST_STEP and echo is None

    def _was_sent(self, value: float) -> bool:
        is_newest = same(value, self.moved) or same(value, self.echo)
        return is_newest or any(step.is_at(value) for step in self.steps)

    def _is_ours(self, value: float) -> bool:
        """A step that somebody has asked for is theirs."""
        return self._was_sent(value) and not self._is_wished(value)

    def _is_wished(self, value: float) -> bool:
        if self.wish is None:
            return False
        asked = [step for step in self.steps if step.is_at(self.wish)]
        if any(step.is_at(value) for step in asked):
            return True
        # Once our release has repeated their call, this is as near to it as the device goes.
        is_clamped = any(step.echo is None and same(step.before, value) for step in asked)
        is_rounded = abs(value - self.wish) <= _ROUNDING_ERROR
        return self.released_at is not None and (is_clamped or is_rounded)

    def _stands_at(self, value: float, state: DeviceState) -> bool:
        newest = self.steps[-1]
        return newest.is_at(value) and newest.is_at(state.setpoints.get(self.attribute))

    def _is_pushed(self, other: float | None) -> bool:
        was_pushed = any(same(other, each) for each in self.pushed_before)
        return same(other, self.pushed) or (was_pushed and not same(other, self.other))

    def _is_original(self, state: DeviceState) -> bool:
        value = state.setpoints.get(self.attribute)
        error = 0.0 if self.released_at is None else _CONVERSION_ERROR
        return value is not None and abs(value - self.original) <= error + 0.01

    def _other_in(self, setpoints: Mapping[str, float]) -> float | None:
        return setpoints.get(self.other_attribute or "")
