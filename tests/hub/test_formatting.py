import pytest

from thermal_flex_hub.formatting import duration, energy, power


@pytest.mark.parametrize(
    ("spell", "arguments", "text"),
    [
        (power, (132.4,), "132 W"),
        (power, (5000,), "5.00 kW"),
        (power, (-123_456,), "-123 kW"),
        (energy, (8.33,), "8.3 Wh"),
        (energy, (8.33, 2500), "0.01 kWh"),
        (energy, (250,), "250 Wh"),
        (duration, (0.1,), "0.1 s"),
        (duration, (59.6,), "1 min"),
        (duration, (456, True), "7 min 36 s"),
        (duration, (2310, False), "38 min 30 s"),
        (duration, (46_925, True), "13 h 2 min"),
    ],
)
def test_spelling(spell, arguments, text):
    assert spell(*arguments) == text
