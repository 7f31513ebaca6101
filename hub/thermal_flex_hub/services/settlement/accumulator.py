"""The accumulator: adding homes up a batch at a time, with only a few numbers kept for each."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from enum import StrEnum
from heapq import nlargest
from typing import NamedTuple

import numpy as np

from thermal_flex_hub.core.messages import Profile
from thermal_flex_hub.core.model import MINUTE_S, Pattern
from thermal_flex_hub.planning.pool import Floats, Ints

from .baseline import duties, model_baseline, usual_baseline
from .classification import ClassifiedAppliance, ClassifiedHome, Classifier, EvidenceRole
from .inputs import HomeRecord, SettlementInput
from .readings import Flag


class BaselineGroup(NamedTuple):
    """Appliances that are settled alike."""

    pattern: Pattern
    stepped: bool
    metered: bool


PATTERNS = (Pattern.CYCLE, Pattern.DRAWS)
BEHAVIOURS = tuple((pattern, stepped) for stepped in (False, True) for pattern in PATTERNS)
GROUPS = tuple(BaselineGroup(*each, metered) for each in BEHAVIOURS for metered in (True, False))
"""Each has a baseline of its own, so that no metered figure leans on an estimated one."""

CONTROLS_PER_HOME = 3
"""However many controls a home has, together they weigh no more than this many."""
MOST_CREDITED = 1.25
"""Power above this multiple of the profile's raises no baseline and counts as no increase."""
MAX_REASONS = 32
_LARGEST = 3


class ReportStatus(StrEnum):
    """What became of a home's report."""

    REPORTED = "reported"
    FLAGGED = "flagged"
    MISSING = "missing"
    UNREACHED = "unreached"


class HomeSummary(NamedTuple):
    """One home."""

    home_id: str
    status: ReportStatus
    appliances: int
    held: int
    flags: tuple[Flag, ...]


class HomeColumns(NamedTuple):
    """A row for each home. Watts are means over the promise, unless they say otherwise."""

    own_w: Floats
    """By group: what its held appliances delivered against their own models."""
    exposed_w: Floats
    """By group: their power, for the minutes that they reported."""
    swayed_w: Floats
    """How far its appliances that were passed over move the others' baseline."""
    unknown_w: Floats
    """By behaviour: the drafted load that may have been moved, but was not reported."""
    usual_w: Floats
    """What its drafted appliances could move on an ordinary day."""
    largest_w: Floats
    """The power of the largest few of them."""
    peak_w: Floats
    """The most that it reported in any minute."""


class Accumulator:
    """Sums over the homes so far. Curves go by group and by the minute."""

    def __init__(self, inputs: SettlementInput, outsized: Collection[str] = ()) -> None:
        self.inputs, self._outsized, self._classifier = inputs, outsized, Classifier(inputs)
        self.homes: list[HomeSummary] = []
        self._columns: list[HomeColumns] = []
        self.counts: Counter[str] = Counter()
        self.flags: Counter[str] = Counter()
        self.hold_reasons: Counter[str] = Counter()

        shape = (len(GROUPS), inputs.minutes)
        self.load_w = np.zeros(inputs.minutes)
        self.own_w, self.exposed_w = np.zeros(shape), np.zeros(shape)
        self.modelled_w = np.zeros(shape)
        """The held appliances' load in phase, by their own models."""
        self.passed_w, self.passed_exposed_w = np.zeros(shape), np.zeros(shape)
        self.held, self.controls = np.zeros(len(GROUPS)), np.zeros(len(GROUPS))
        self.variance = np.zeros(len(GROUPS))
        """Of the held and the passed over, by their own models."""
        self.power_squared = np.zeros(len(GROUPS))
        self.control_errors, self.control_weights = np.zeros(shape), np.zeros(shape)
        self.control_moments = np.zeros((len(GROUPS), 4))
        """The sums of w, w², w·e and w·e², e being the model's error over the promise."""

        self.drafted_w = np.zeros(inputs.minutes)
        """The load that drafted appliances of present homes could move."""
        self.known_w = np.zeros(inputs.minutes)
        self.sample = np.zeros((len(BEHAVIOURS), 4))
        """The sums of x, x², x·d and d² over drafted appliances: x could be moved, and d was."""
        self.unknown_squared = np.zeros(len(BEHAVIOURS))

    @property
    def is_complete(self) -> bool:
        """Whether every home that could report has."""
        return self.counts["homes_reported"] == self.counts["homes"]

    @property
    def columns(self) -> HomeColumns:
        """The homes' figures, in the order of `homes`."""
        return HomeColumns(*map(np.concatenate, zip(_blank(0), *self._columns, strict=True)))

    def add(self, batch: Iterable[HomeRecord]) -> None:
        """Take in more homes. Those that had no part in the event are passed by."""
        records = [a for a in batch if a.report or (a.profiles and (a.counted or a.reached))]
        columns = _blank(len(records))
        readings: list[tuple[int, ClassifiedAppliance]] = []
        drafted: list[tuple[int, Profile, bool]] = []
        for row, record in enumerate(records):
            home = self._classifier.classify(record)
            if record.home_id in self._outsized:
                home = ClassifiedHome(home.drafted, flags=[*home.flags, Flag.OUTSIZED])
            self._note(record, home)
            readings += [(row, reading) for reading in home.readings]
            columns.largest_w[row] = sum(nlargest(_LARGEST, (p.power_w for p in home.drafted)))
            silent = record.reached and record.report is None
            drafted += [(row, profile, silent) for profile in home.drafted]
        if drafted:
            rows, profiles, silences = zip(*drafted, strict=True)
            movable_w = _watts(profiles)[:, None] * duties(profiles, self.inputs)
            self.drafted_w += movable_w.sum(axis=0)
            usual_w = movable_w @ self.inputs.weights
            np.add.at(columns.usual_w, np.array(rows), usual_w)
            behaviours = _behaviours(profiles, map(self._classifier.is_stepped, profiles))
            self._add_unknown(columns, np.array(rows), behaviours, usual_w * silences)
        if readings:
            rows, found = zip(*readings, strict=True)
            self._add_readings(columns, np.array(rows), found)
        self._columns.append(columns)

    def _note(self, record: HomeRecord, home: ClassifiedHome) -> None:
        held = sum(reading.role is EvidenceRole.HELD for reading in home.readings)
        if record.report is None:
            status = ReportStatus.MISSING if record.reached else ReportStatus.UNREACHED
        else:
            status = ReportStatus.FLAGGED if home.flags else ReportStatus.REPORTED
        flags = tuple(sorted(set(home.flags)))
        self.homes.append(HomeSummary(record.home_id, status, len(record.profiles), held, flags))
        self.flags.update(flag.value for flag in home.flags)
        # Homes choose these words, so there could be any number of them.
        for reason, count in home.hold_reasons.items():
            kept = reason in self.hold_reasons or len(self.hold_reasons) < MAX_REASONS
            self.hold_reasons[reason if kept else "other"] += count
        reached = record.reached or held > 0
        self.counts.update(
            homes=1,
            homes_reached=reached,
            homes_reported=record.report is not None,
            homes_flagged=bool(flags),
            homes_counted=record.counted,
            homes_counted_reached=record.counted and reached,
            appliances_drafted=len(home.drafted),
            appliances_reported=len(home.readings),
            appliances_held=held,
        )

    def _add_unknown(
        self, columns: HomeColumns, homes: Ints, behaviours: Ints, watts: Floats
    ) -> None:
        np.add.at(columns.unknown_w, (homes, behaviours), watts)
        np.add.at(self.unknown_squared, behaviours, watts**2)

    def _add_readings(
        self, columns: HomeColumns, homes: Ints, readings: Sequence[ClassifiedAppliance]
    ) -> None:
        inputs, profiles = self.inputs, [reading.profile for reading in readings]
        power_w = np.array([reading.power_w for reading in readings])
        known, watts = ~np.isnan(power_w), _watts(profiles)
        present, firsts = np.unique(homes, return_index=True)
        loads_w = np.add.reduceat(np.nan_to_num(power_w), firsts)
        self.load_w += loads_w.sum(axis=0)
        columns.peak_w[present] = np.abs(loads_w).max(axis=1)

        delivered_w = np.zeros(len(readings))
        for stepped in (False, True):
            if rows := [i for i, r in enumerate(readings) if r.anchor and r.stepped is stepped]:
                delivered_w[rows] = self._add_placed(
                    columns, homes[rows], [readings[row] for row in rows], power_w[rows]
                )

        drafted = np.array([reading.drafted for reading in readings])
        movable_w = (watts * drafted)[:, None] * duties(profiles, inputs)
        self.known_w += (movable_w * known).sum(axis=0)
        behaviours = _behaviours(profiles, (reading.stepped for reading in readings))
        seen_w = (movable_w * known) @ inputs.weights
        self._add_unknown(columns, homes, behaviours, (movable_w * ~known) @ inputs.weights)
        moments = (seen_w, seen_w**2, seen_w * delivered_w, delivered_w**2)
        np.add.at(self.sample, behaviours, np.column_stack(moments))

    def _add_placed(
        self,
        columns: HomeColumns,
        homes: Ints,
        readings: Sequence[ClassifiedAppliance],
        power_w: Floats,
    ) -> Floats:
        """Set appliances, all stepped or none, against their models. Return each one's watts."""
        inputs, profiles = self.inputs, [reading.profile for reading in readings]
        anchors = [reading.anchor for reading in readings if reading.anchor]
        groups = np.array(
            [GROUPS.index((r.profile.pattern, r.stepped, r.metered)) for r in readings]
        )
        held, passed, control = (
            np.array([reading.role is role for reading in readings])
            for role in (EvidenceRole.HELD, EvidenceRole.PASSED_OVER, EvidenceRole.CONTROL)
        )
        watts, known = _watts(profiles), ~np.isnan(power_w)
        running = np.maximum(power_w / watts[:, None], 0.0)
        # A rebound is taken as it was reported; only what would add to the delivery is limited.
        credited = control[:, None] if inputs.reduces else inputs.inside > 0
        running = np.where(credited, np.minimum(running, MOST_CREDITED), running)
        expected = (
            usual_baseline(profiles, inputs)
            if readings[0].stepped
            else model_baseline(profiles, anchors, inputs)
        )
        touched = np.arange(inputs.minutes) >= np.array([[a.at_s // MINUTE_S] for a in anchors])
        gaps = expected.shares - (running if inputs.reduces else 1 - running)
        gaps = np.where(known & touched, gaps, 0.0)
        gaps_w, exposed_w = gaps * watts[:, None], known * watts[:, None]
        mean_w, seen = gaps_w @ inputs.weights, known @ inputs.weights

        for curves, which, values in (
            (self.own_w, held, gaps_w),
            (self.exposed_w, held, exposed_w),
            (self.modelled_w, held, expected.shares * touched * exposed_w),
            (self.passed_w, passed, gaps_w),
            (self.passed_exposed_w, passed, exposed_w),
            (self.held, held, np.ones(len(readings))),
            (self.controls, control, np.ones(len(readings))),
            (self.variance, ~control, expected.variance * (watts * seen) ** 2),
            (self.power_squared, ~control, (watts * seen) ** 2),
        ):
            np.add.at(curves, groups[which], values[which])
        np.add.at(columns.own_w, (homes[held], groups[held]), mean_w[held])
        np.add.at(columns.exposed_w, (homes[held], groups[held]), (watts * seen)[held])
        np.add.at(columns.swayed_w, homes[passed], mean_w[passed])

        # Controls weigh alike whatever their watts, which their homes are free to overstate.
        fellows = np.bincount(homes, control)[homes]
        weights = control * np.minimum(1.0, CONTROLS_PER_HOME / np.maximum(fellows, 1))
        np.add.at(self.control_errors, groups, gaps * weights[:, None])
        np.add.at(self.control_weights, groups, known * weights[:, None])
        errors, weights = gaps @ inputs.weights / np.maximum(seen, 1e-9), weights * seen
        moments = (weights, weights**2, weights * errors, weights * errors**2)
        np.add.at(self.control_moments, groups, np.column_stack(moments))
        return np.where(control, 0.0, mean_w)


def _blank(homes: int) -> HomeColumns:
    return HomeColumns(
        own_w=np.zeros((homes, len(GROUPS))),
        exposed_w=np.zeros((homes, len(GROUPS))),
        swayed_w=np.zeros(homes),
        unknown_w=np.zeros((homes, len(BEHAVIOURS))),
        usual_w=np.zeros(homes),
        largest_w=np.zeros(homes),
        peak_w=np.zeros(homes),
    )


def _watts(profiles: Sequence[Profile]) -> Floats:
    return np.array([profile.power_w for profile in profiles], dtype=float)


def _behaviours(profiles: Sequence[Profile], stepped: Iterable[bool]) -> Ints:
    pairs = zip((profile.pattern for profile in profiles), stepped, strict=True)
    return np.array([BEHAVIOURS.index(pair) for pair in pairs])
