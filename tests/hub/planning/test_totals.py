"""Totals that are kept by adding and subtracting give the fleet that is left."""

import random

import numpy as np
import pytest

from support.scale.population import appliance
from thermal_flex_hub.core.messages import Scheme
from thermal_flex_hub.planning import (
    Fleet,
    FlexRequest,
    Totals,
    class_key,
    class_sums,
    fleet,
    quote,
)


@pytest.mark.parametrize("most_shapes", [10**6, 200])
def test_comings_and_goings_leave_no_trace(monkeypatch, most_shapes):
    monkeypatch.setattr(fleet, "MAX_SHAPES", most_shapes)
    lot, totals, present = random.Random(1), Totals(), []
    for number in range(2000):
        if present and lot.random() < 0.35:
            gone = present.pop(lot.randrange(len(present)))
            totals.add(class_key(gone), -np.array(class_sums(gone)))
        else:
            present.append(come := appliance(str(number), lot))
            totals.add(class_key(come), np.array(class_sums(come)))
    kept, afresh = Fleet(totals), Fleet.of(present)
    assert kept.appliances == len(present)
    assert kept.power_w == pytest.approx(sum(profile.power_w for profile in present))
    ask = FlexRequest(start=4e9, duration_s=300, scheme=Scheme.COORDRED)
    assert quote(kept, ask).firm_w == pytest.approx(quote(afresh, ask).firm_w)

    for gone in present:
        totals.add(class_key(gone), -np.array(class_sums(gone)))
    assert (len(totals.cells), Fleet(totals).appliances) == (0, 0)


def test_rows_are_merged_as_numpy_would():
    codes = np.random.default_rng(1).integers(-2, 3, (500, 4)) * (1, 300_000, 1, 7)
    unique, went = fleet._unique(codes)
    assert np.array_equal(unique, np.unique(codes, axis=0))
    assert np.array_equal(unique[went], codes)
