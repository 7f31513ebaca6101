import pytest

from thermal_flex_hub.web.dashboard import formats


@pytest.mark.parametrize(
    ("spell", "arguments", "text"),
    [
        (formats.power, (-0.2,), "0 W"),
        (formats.power, (999.6,), "1.00 kW"),
        (formats.power, (9996,), "10.0 kW"),
        (formats.power, (-123_456,), "−123 kW"),
        (formats.power, (999_600,), "1.00 MW"),
        (formats.power, (950, 12_000), "0.9 kW"),
        (formats.energy, (2500,), "2.50 kWh"),
        (formats.energy, (None,), "–"),
        (formats.when, (1e18,), "–"),
        (formats.duration, (0,), "0 s"),
        (formats.duration, (750,), "12 min 30 s"),
        (formats.duration, (770, True), "13 min"),
        (formats.duration, (20, True), "20 s"),
        (formats.duration, (7260,), "2 h 1 min"),
        (formats.percent, (0.999,), ">99%"),
        (formats.percent, (1,), "100%"),
        (formats.percent, (0.002,), "0.20%"),
        (formats.counted, (1, "home"), "1 home"),
        (formats.counted, (12_000, "home"), "12,000 homes"),
    ],
)
def test_figures(spell, arguments, text):
    assert spell(*arguments).replace("\N{NO-BREAK SPACE}", " ") == text


def test_a_time_names_its_zone_without_a_script():
    assert ">2027-01-15 08:00:00 UTC</time>" in formats.when(1_800_000_000)
