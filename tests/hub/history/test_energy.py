"""An energy counter that is named as the power."""

import pytest

from support.odd_histories import counter, fridge
from tests.hub.history.exports import write_export
from thermal_flex_hub.core.learning import VerdictReason
from thermal_flex_hub.history.roles import EntityRole, StudyOptions
from thermal_flex_hub.history.study import study_history


def study(tmp_path, samples):
    path = write_export(tmp_path / "h.csv", samples, power="sensor.fridge_energy")
    return study_history(path, StudyOptions(entities={EntityRole.POWER: "sensor.fridge_energy"}))


@pytest.mark.parametrize("standby_w", [0.0, 6.0])
@pytest.mark.parametrize(
    ("step_wh", "period_s", "unit_wh"), [(1, 120, 1000), (1, 20, 1000), (0.1, 60, 1), (0.5, 10, 1)]
)
def test_a_fine_counter_is_learned_from(tmp_path, step_wh, period_s, unit_wh, standby_w):
    power = [(time, source, w if w > 50 else standby_w) for time, source, w in fridge(days=1)]
    samples = counter(power, step_wh=step_wh, period_s=period_s, unit_wh=unit_wh, first_wh=120_000)
    samples[200] = (samples[200][0], "power", None)
    found = study(tmp_path, samples)
    model = found.verdict.model
    assert (model.on_s, model.off_s, model.power_w) == pytest.approx((1500, 1900, 140), rel=0.07)
    assert model.standby_w == pytest.approx(standby_w, abs=1)
    assert "energy counter" in found.signals.notes[0]


@pytest.mark.parametrize(("step_wh", "period_s"), [(100, 60), (10, 300), (1, 900)])
def test_a_coarse_counter_is_named(tmp_path, step_wh, period_s):
    samples = counter(fridge(), step_wh=step_wh, period_s=period_s, unit_wh=1000, first_wh=120_000)
    assert study(tmp_path, samples).verdict.reason is VerdictReason.ENERGY_COUNTER
