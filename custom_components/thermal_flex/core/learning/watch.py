"""The live view: the newest samples, read in the light of the last analysis."""

from bisect import bisect_left
from dataclasses import replace
from math import inf

from ..model import DAY_S, Kind
from .analysis import Analysis
from .hygiene import LEFTOVER_S, SETTLE_S, is_new_heat
from .levels import SUSTAINED_S
from .live import Live, Position, Tracker
from .logs import LogStep
from .records import Records
from .schedule import scheduled_at
from .timeline import Source
from .turning import turning_points

_REPLAYED_STEPS = 100
_REPLAYED_POINTS = 600
# No recovery from a defrost takes this long.
_LONGEST_RECOVERY_S = DAY_S
_START_SURGE_S = 30.0
# Switched off for longer than this, an appliance may have drifted out of its band.
_LONG_OFF_S = 600.0
_HYGIENE_SETPOINT_RISE_C = 3.0


class Watch:
    """Follows the records as they grow. Tell it after each has taken a sample."""

    def __init__(self, records: Records) -> None:
        self._records = records
        self._analysis: Analysis | None = None
        self._source: Source | None = None
        self._threshold_w: float | None = None
        self._ceiling_w = inf
        self._hygiene_c = inf
        self._hygiene_seen = False
        self._raised_until = _raised_until(records)
        self._setpoint_changes = 0
        self._scheduled_at = scheduled_at(records.setpoint.steps())
        self.tracker = Tracker()

    def adopt(self, analysis: Analysis) -> None:
        """Take up new thresholds, and re-read the recent past if they change its meaning."""
        line, tank, t_max = analysis.timeline, analysis.tank, analysis.known.t_max
        same = line.source is self._source and _close(line.threshold_w, self._threshold_w)
        self._analysis, self._source, self._threshold_w = analysis, line.source, line.threshold_w
        self._ceiling_w = line.ceiling.watts if line.ceiling else inf
        self._hygiene_c = t_max + tank.hygiene_margin_c if tank and t_max is not None else inf
        self.tracker.usual_run_s = analysis.known.on_s or 0.0
        recent = (end for _, end in line.defrosts if end > analysis.now - _LONGEST_RECOVERY_S)
        defrost_end = max((end for end in recent if end < analysis.now), default=None)
        # The logs may show a defrost that noise, or the ceiling of the time, hid as it happened.
        missed = defrost_end is not None and defrost_end > self.tracker.defrost_end + SUSTAINED_S
        if missed or not same:
            self._replay(defrost_end)
        self.on_power(self._records.power.last_time)
        self.on_temperature()

    def reset(self) -> None:
        """Drop what was followed, because the records were rewound."""
        self._source = None

    def on_power(self, time: float) -> None:
        """Follow the newest power sample."""
        watts = self._records.power.value
        if self._source is Source.POWER:
            self._follow(time, self._is_running(watts))
        if watts is not None:
            self.tracker.observe_high(time, watts > self._ceiling_w)

    def on_running(self, time: float) -> None:
        """Follow the newest running state."""
        if self._source is Source.RUNNING:
            self._follow(time, self._is_running(self._records.running.value))

    def on_temperature(self) -> None:
        """Notice a run that heats past the usual top. It stays protected through a draw."""
        if self._is_too_hot():
            self._hygiene_seen = bool(self.tracker.position.running)

    def on_hold(self, time: float) -> None:
        """Follow the start or the end of a hold."""
        self._raised_until = _raised_until(self._records)
        self._hold(time, self._records.held.value)
        log = self._records.power if self._source is Source.POWER else self._records.running
        if log.value is None:
            self.tracker.observe(time, None)

    def on_stepped(self) -> None:
        """Follow the start or the end of a stepped hold."""
        self.tracker.keep_change()
        self._raised_until = _raised_until(self._records)

    def on_switched_on(self, off_s: float) -> None:
        """Follow the owner's switching it back on."""
        if off_s > _LONG_OFF_S:
            self.tracker.forget_start()

    def view(self, now: float) -> Live:
        """Return where the appliance is at `now`."""
        if (setpoint := self._records.setpoint).changes != self._setpoint_changes:
            self._setpoint_changes = setpoint.changes
            self._scheduled_at = scheduled_at(setpoint.steps())
        measured = self._source is not Source.TEMPERATURE
        running, since, previous_since = self.tracker.position if measured else self._inferred()
        live = Live(
            running=running,
            since=since,
            previous_since=previous_since,
            measured=measured,
            scheduled_at=self._scheduled_at,
        )
        if self._records.defrosting.value:
            return _defrosting(live, running=False)
        high_since = self.tracker.high_since
        if high_since is not None and self._may_be_defrost(now, since):
            # It may yet prove to be a lamp on top of a run, so the run is kept for a while.
            if now - high_since < SUSTAINED_S:
                return replace(live, protected=True)
            heats = self._analysis is not None and self._analysis.known.kind is Kind.HEATING
            return _defrosting(replace(live, measured=True), running=running and heats)
        return replace(live, protected=True) if running and self._in_hygiene() else live

    def _is_running(self, value: float | None) -> bool | None:
        threshold = self._threshold_w if self._source is Source.POWER else 0.5
        return None if value is None or threshold is None else value > threshold

    def _follow(self, time: float, running: bool | None) -> None:
        self.tracker.observe(time, running)
        if running is False:
            self._hygiene_seen = False

    def _hold(self, time: float, held: float | None) -> None:
        if held is None:
            self.tracker.release(time)
        else:
            self.tracker.hold(bool(held))

    def _replay(self, defrost_end: float | None) -> None:
        records = self._records
        self.tracker, self._hygiene_seen = Tracker(self.tracker.usual_run_s), False
        if self._source is Source.TEMPERATURE:
            return
        # At one instant, what was done to the appliance comes before what it did.
        logs = (records.held, records.stepped, records.switched_off, records.power, records.running)
        events = sorted(
            (step.time, rank, index, step.value)
            for rank, log in enumerate(logs)
            for index, step in enumerate(_latest(log.steps(), defrost_end or inf))
        )
        followed = records.power if self._source is Source.POWER else records.running
        off_since = inf
        for time, rank, _, value in events:
            if defrost_end is not None and time >= defrost_end:
                self.tracker.end_defrost(defrost_end)
                defrost_end = None
            log = logs[rank]
            if log is records.held:
                self._hold(time, value)
            elif log is records.stepped:
                self.tracker.keep_change()
            elif log is records.switched_off:
                if not value:
                    self.on_switched_on(time - off_since)
                off_since = time
            if log is followed:
                self.tracker.observe(time, self._is_running(value))
            if log is records.power and value is not None:
                self.tracker.observe_high(time, value > self._ceiling_w)
        if defrost_end is not None:
            self.tracker.end_defrost(defrost_end)

    def _may_be_defrost(self, now: float, since: float | None) -> bool:
        """Tell whether a high draw is anything but the surge of a start."""
        ceiling = self._analysis.timeline.ceiling if self._analysis else None
        if ceiling and ceiling.above_w and _close(self._records.power.value, ceiling.above_w):
            return True
        return since is None or now - since >= _START_SURGE_S

    def _in_hygiene(self) -> bool:
        analysis, records = self._analysis, self._records
        if analysis is None or analysis.tank is None or records.held.value is not None:
            return False
        if self._hygiene_seen or self._is_too_hot():
            return True
        setpoint, usual = records.setpoint.value, analysis.usual_setpoint_c
        return (
            setpoint is not None
            and usual is not None
            and (setpoint > usual + _HYGIENE_SETPOINT_RISE_C)
        )

    def _is_too_hot(self) -> bool:
        """Tell whether a tank is above its usual top, with heat that is not our doing."""
        thermometer = self._records.thermometer
        latest = thermometer.latest
        if not latest or latest.celsius <= self._hygiene_c or self._records.held.value is not None:
            return False
        if latest.time > self._raised_until + LEFTOVER_S:
            return True
        if latest.time <= (settled_at := self._raised_until + SETTLE_S):
            return False
        points = _since(thermometer.recent(_REPLAYED_POINTS), settled_at)
        lowest_c = min((point.value for point in points if point.value is not None), default=inf)
        return is_new_heat(latest.celsius, lowest_c, thermometer.resolution_c)

    def _inferred(self) -> Position:
        """Place the appliance by its last turning points and by what we did to it."""
        analysis, records = self._analysis, self._records
        if records.switched_off.value:
            return Position(False)
        turn_c = analysis.timeline.turn_c if analysis else None
        if not (analysis and turn_c and analysis.known.kind and records.thermometer.latest):
            return Position()
        times: list[float] = []
        values: list[float] = []
        for point in records.thermometer.recent(_REPLAYED_POINTS):
            if point.value is None:
                times, values = [], []
            else:
                times.append(point.time)
                values.append(point.value)
        heats = analysis.known.kind is Kind.HEATING
        changes = []
        for index, is_peak in turning_points(values, turn_c):
            # Of the readings that share an extreme, the last is the cautious start of a run.
            while values[index + 1] == values[index]:
                index += 1
            changes.append((times[index], is_peak != heats))

        holds = records.held.steps()[-2:]
        if holds and holds[-1].value is not None:
            holds = holds[-1:]
        if holds and holds[0].value is not None:
            # A hold leaves the thermostat calling as before, so the release resumes that phase.
            held, end = bool(holds[0].value), holds[1].time if holds[1:] else inf
            if not times or end >= times[0]:
                ours = [(holds[0].time, held), (end, not held)][: len(holds)]
                changes = [c for c in changes if not holds[0].time <= c[0] <= end] + ours
        position = Position()
        for time, running in sorted(changes):
            if running is not position.running:
                position = Position(running, time, position.since)
        return position


def _raised_until(records: Records) -> float:
    """Return when our last pre-heating ended: infinity if it goes on."""
    return max((end for _, end in records.raises(inf)), default=-inf)


def _since(steps: list[LogStep], time: float) -> list[LogStep]:
    """Return the steps from the one that was in force at a time."""
    return steps[max(0, bisect_left(steps, time, key=lambda step: step.time) - 1) :]


def _defrosting(live: Live, *, running: bool | None) -> Live:
    return replace(live, running=running, since=None, previous_since=None, protected=True)


def _latest(steps: list[LogStep], since: float) -> list[LogStep]:
    """Return the newest steps, reaching back at least to the one in force before `since`."""
    first = bisect_left(steps, since, key=lambda step: step.time) - 1
    return steps[max(0, min(first, len(steps) - _REPLAYED_STEPS)) :]


def _close(a: float | None, b: float | None) -> bool:
    return a == b if a is None or b is None else 0.75 * a <= b <= 1.33 * a
