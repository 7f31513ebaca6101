"""The setpoints that we sent to a thermostat, and learning what the device made of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..controller.hold import ECHO_TIMEOUT_S
from .change import WATCH_RELEASED_S, Change
from .state import DeviceState
from .steps import LARGEST_STEP, SMALLEST_TURN, SentStep, rounded_from, same

# The attributes of one change may arrive in separate reports, this far apart.
_SIDE_EFFECT_S = 10.0
# A setpoint that has been through a conversion of units comes back within this.
_CONVERSION_ERROR = 0.3
# A device that keeps whole degrees is out by up to this.
_ROUNDING_ERROR = 0.5
# Rounding to the nearest step of any grid takes a setpoint less than this many times our move.
FAR = 2.0


@dataclass(slots=True, kw_only=True)
class SentSetpoint(Change):
    """All that is known of a moved setpoint. Temperatures are in the unit that it is called in."""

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
    outlived: bool = False
    """Whether it has been undone for so long that only its last step could still turn up."""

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

    def _learn(self, now: float, value: float, state: DeviceState, delay_s: float) -> None:
        """Take what the device shows in answer to our call as part of our change."""
        assert self.sent_at is not None
        prompt = now <= self.sent_at + ECHO_TIMEOUT_S + delay_s
        # No rounding or clamping goes the other way, and late ones are not trusted to go far.
        share, corrected = self._share(value), False
        awaited = self.closed_at is None or now <= self.sent_at + WATCH_RELEASED_S + delay_s
        if self.shown_at is None:
            plausible = (prompt and not self.covered) or (awaited and share < FAR)
            # Where our call starts an override, a new value without one is the schedule's.
            is_step = self.resumes and state.preset == self.preset
            if self._is_ours(value) or (share > 0 and plausible and not is_step):
                self.shown_at, self.echo = now, value
                if same(value, self.moved) and state.preset == self.preset and not self.resumes:
                    self.override = None  # Whatever changed the preset before, it was not us.
        elif 0 < share < FAR and self._is_correction(now, value, state):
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

    def _is_correction(self, now: float, value: float, state: DeviceState) -> bool:
        """An integration may show just what we sent, and the device's own answer a little later."""
        assert self.sent_at is not None
        soon = now <= self.sent_at + ECHO_TIMEOUT_S
        is_rounding = abs(value - self.moved) < SMALLEST_TURN
        unchanged = self.wish is None and state.preset == (self.override or self.preset)
        return (soon or is_rounding) and unchanged and same(self.echo, self.moved)

    def _share(self, value: float) -> float:
        """How far a setpoint lies from the one that we found, as a share of our move."""
        shift = value - self.original
        return 0.0 if abs(shift) <= _CONVERSION_ERROR else shift / (self.moved - self.original)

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
        if self.outlived and not self.steps[-1].is_at(value):
            return False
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

    def _is_pushed(self, other: float | None) -> bool:
        was_pushed = any(same(other, each) for each in self.pushed_before)
        return same(other, self.pushed) or (was_pushed and not same(other, self.other))

    def _is_original(self, state: DeviceState) -> bool:
        value = state.setpoints.get(self.attribute)
        error = 0.0 if self.released_at is None else _CONVERSION_ERROR
        return value is not None and abs(value - self.original) <= error + 0.01

    def _other_in(self, setpoints: Mapping[str, float]) -> float | None:
        return setpoints.get(self.other_attribute or "")
