"""The steps of a setpoint change: each value that we sent, and what the device made of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isclose

from ..controller.hold import ECHO_TIMEOUT_S

# A device that cuts a converted setpoint off can be out by a degree Celsius, shown in Fahrenheit.
LARGEST_STEP = 2.0
# People turn a dial by half a degree or more.
SMALLEST_TURN = 0.45


def same(a: float | None, b: float | None) -> bool:
    """Say whether two setpoints are known and equal."""
    return a is not None and b is not None and isclose(a, b, abs_tol=0.01)


@dataclass(slots=True, kw_only=True)
class SentStep:
    """One value that we sent. It may be lost, or show late and out of turn."""

    moved: float
    sent_at: float
    before: float
    """The setpoint that the device showed when it was sent."""
    echo: float | None = None
    """`moved`, as the device has rounded or clamped it."""
    shown_at: float | None = None

    def is_at(self, value: float | None) -> bool:
        """Say whether a setpoint is this step, as sent or as rounded."""
        return same(value, self.moved) or same(value, self.echo)

    def is_prompt(self, now: float, delay_s: float) -> bool:
        """Say whether the device may still be answering it in its usual time."""
        return now <= self.sent_at + ECHO_TIMEOUT_S + delay_s

    def could_round_to(self, value: float, now: float, delay_s: float) -> bool:
        """Say whether a setpoint that we never sent may be the device's answer to this step."""
        error = abs(value - self.moved)
        if self.echo is None:
            # Rounding never goes backwards, and the nearest step is nearer than the one before.
            onwards = (value - self.before) * (self.moved - self.before) > 0
            is_cut_off = self.is_prompt(now, delay_s) and error <= LARGEST_STEP
            return onwards and (error < abs(self.moved - self.before) or is_cut_off)
        # An integration may show just what we sent, and the device's own answer a little later.
        is_cut_off = self.is_prompt(now, 0.0) and error <= LARGEST_STEP
        return same(self.echo, self.moved) and (error < SMALLEST_TURN or is_cut_off)


def rounded_from(
    steps: Sequence[SentStep], value: float, now: float, delay_s: float
) -> SentStep | None:
    """Return the step that best explains a setpoint that we never sent, the newest in a tie."""
    possible = [step for step in reversed(steps) if step.could_round_to(value, now, delay_s)]
    return min(possible, key=lambda step: abs(value - step.moved), default=None)
