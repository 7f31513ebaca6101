"""The learner: samples in, a verdict and a live view out."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from math import inf
from typing import Any, NamedTuple

from ..model import HOUR_S
from .analysis import Analysis, analyse
from .judge import judge
from .live import Live
from .logs import REWIND_S, pieces
from .records import Records
from .thermometer import Reading
from .timeline import Source
from .verdict import Hints, LearningStatus, Verdict
from .watch import Watch


class _Result(NamedTuple):
    analysis: Analysis
    verdict: Verdict
    log_changes: int
    phase_changes: int


class Learner:
    """Learns one appliance, from its history and then from live states alike.

    Times are Unix seconds, in order within each source. A value holds until the next report, and
    None means unavailable. A sample from well before its source's last one rewinds that source, so
    history may be replayed. Adding a sample takes microseconds; the logs are only analysed when a
    verdict or the live view is asked for. Use it from one thread at a time.
    """

    def __init__(self, hints: Hints | None = None, *, _records: Records | None = None) -> None:
        self.hints = hints or Hints()
        self._records = _records or Records()
        self._watch = Watch(self._records)
        self._result: _Result | None = None
        self._outdated = False
        """Whether the verdict needs renewing for a reason that does not bear on the live view."""

    @classmethod
    def restore(cls, hints: Hints, snapshot: Mapping[str, Any]) -> "Learner":
        """Carry on from a snapshot; ValueError if it is damaged or from a newer version."""
        return cls(hints, _records=Records.load(snapshot))

    def snapshot(self) -> dict[str, Any]:
        """Return all that it remembers, ready for JSON."""
        return self._records.dump()

    def copy(self) -> "Learner":
        """Return a learner that goes on from here by itself, with no need to analyse again."""
        # Entries and analyses never change, so both can have the same ones.
        shared: dict[int, object] = {id(log): log.copy() for log in self._records.entries()}
        if (result := self._result) is not None:
            shared |= {id(result): result, id(result.analysis): result.analysis}
        return deepcopy(self, shared)

    @property
    def last_time(self) -> float | None:
        """The time of the newest sample."""
        time = self._records.last_time
        return time if time > -inf else None

    def add_power(self, time: float, watts: float | None) -> None:
        """Take a power report."""
        log = self._records.power
        if time <= log.last_time - REWIND_S:
            self._rewound()
        log.add(time, watts)
        self._watch.on_power(log.last_time)

    def add_running(self, time: float, running: bool | None) -> None:
        """Take a report of whether it runs."""
        log = self._records.running
        if time <= log.last_time - REWIND_S:
            self._rewound()
        log.add(time, None if running is None else float(running))
        self._watch.on_running(log.last_time)

    def add_temperature(self, time: float, celsius: float | None) -> None:
        """Take a temperature report."""
        self._records.thermometer.add(time, celsius)
        self._watch.on_temperature()

    def add_setpoint(self, time: float, celsius: float | None) -> None:
        """Take a setpoint report. During a hold it is ours, and says nothing of the owner's."""
        log = self._records.setpoint
        if not self._records.is_held and celsius is not None and -inf < celsius < inf:
            if celsius != log.value:
                self._result = None
            log.add(time, celsius)

    def add_outdoor(self, time: float, celsius: float | None) -> None:
        """Take a report of the outdoor temperature, which a room's load follows."""
        self._outdated |= time < self._records.last_time - HOUR_S  # History has come in.
        self._records.outdoor.add(time, celsius)

    def set_outdoor_forecast(self, forecast: Iterable[tuple[float, float]]) -> None:
        """Take the (time, °C) that are expected outdoors, in place of any earlier forecast."""
        self._records.outdoor.expect(forecast)
        self._outdated = True

    def add_gap(self, time: float) -> None:
        """Mark every source as unknown from `time` until it next reports."""
        self.add_power(time, None)
        self.add_running(time, None)
        self.add_temperature(time, None)

    def hold(self, time: float, running: bool = False, *, stepped: bool = False) -> None:
        """Note that we hold it off, or with `running`, on.

        With `stepped` we have only moved its setpoint that way, and it goes on running and resting.
        """
        value = float(running)
        self._note_hold(time, held=None if stepped else value, stepped=value if stepped else None)

    def release(self, time: float) -> None:
        """Note that we gave it back to its thermostat."""
        self._note_hold(time, held=None, stepped=None)

    def set_enabled(self, time: float, enabled: bool) -> None:
        """Note whether the owner has it switched on."""
        log = self._records.switched_off
        if enabled and log.value:
            self._watch.on_switched_on(time - log.steps()[-1].time)
        log.add(time, None if enabled else 1.0)

    def set_defrosting(self, time: float, defrosting: bool) -> None:
        """Note whether it says that it is defrosting, as some heat pumps do."""
        log = self._records.defrosting
        if log.value and not defrosting:
            self._watch.tracker.end_defrost(time)
        log.add(time, 1.0 if defrosting else None)

    @property
    def temperature(self) -> Reading | None:
        """The latest trustworthy temperature; None while the sensor is unavailable."""
        return self._records.thermometer.latest

    def setpoints_c(self, now: float, at_least_s: float) -> set[float]:
        """Return every setpoint that has stood for some time, such as a schedule's steps."""
        kept = pieces(self._records.setpoint.steps(), now)
        return {p.value for p in kept if p.value is not None and p.end - p.start >= at_least_s}

    @property
    def measures_running(self) -> bool:
        """Whether a sensor says that it runs, as opposed to its temperature suggesting so."""
        if self._result:
            return self._result.analysis.timeline.source is not Source.TEMPERATURE
        return self.hints.has_power or self.hints.has_running

    def live(self, now: float) -> Live:
        """Return where it is in its cycle. Once it is ready, this seldom needs an analysis."""
        result = self._result
        if result is None or result.verdict.status is LearningStatus.LEARNING:
            self._refresh(now)
        else:
            self._refresh(now, max_age_s=6 * HOUR_S, max_changes=500, on_phase_change=False)
        return self._watch.view(now)

    def verdict(self, now: float) -> Verdict:
        """Return whether it can take part, from a cache while nothing of note has happened."""
        if self._outdated:
            self._result, self._outdated = None, False
        return self._refresh(now).verdict

    def analysis(self, now: float) -> Analysis:
        """Return the working behind the verdict, for plots and diagnostics."""
        return self._refresh(now).analysis

    def _note_hold(self, time: float, *, held: float | None, stepped: float | None) -> None:
        records = self._records
        if records.stepped.value != stepped:
            records.stepped.add(time, stepped)
            self._watch.on_stepped()
        if records.held.value != held:
            records.held.add(time, held)
            self._watch.on_hold(time)

    def _rewound(self) -> None:
        self._result = None
        self._watch.reset()

    def _refresh(
        self,
        now: float,
        *,
        max_age_s: float = 600.0,
        max_changes: int = 20,
        on_phase_change: bool = True,
    ) -> _Result:
        records, result = self._records, self._result
        now = max(now, records.last_time)
        if result is not None:
            # Until something is known, any news may be the first threshold or the first sample.
            if not result.analysis.used and on_phase_change:
                max_changes, max_age_s = 0, 60.0
            if (
                abs(now - result.analysis.now) < max_age_s
                and records.changes - result.log_changes <= max_changes
                and not (on_phase_change and self._watch.tracker.changes != result.phase_changes)
            ):
                return result
        analysis = analyse(records, self.hints, now)
        records.hygiene = list(analysis.hygiene)
        records.free_duty = dict(analysis.held.last_free)
        self._watch.adopt(analysis)
        verdict = judge(analysis, self.hints)
        self._result = _Result(analysis, verdict, records.changes, self._watch.tracker.changes)
        return self._result
