"""Formatting powers, energies and durations for people, alike wherever the hub shows them."""

_ROUGH_FROM_S = 600


def unit_for(watts: float) -> tuple[float, str]:
    """Return the size and name of the unit that suits a power."""
    if abs(watts) >= 999_500:
        return 1e6, "MW"
    return (1e3, "kW") if abs(watts) >= 999.5 else (1.0, "W")


def power(watts: float, like: float | None = None) -> str:
    """Spell a power to three figures, or in the unit and to the decimals of another."""
    model = watts if like is None else like
    size, unit = unit_for(model)
    scaled = abs(model) / size
    decimals = 0 if size == 1 or scaled >= 99.95 else 1 if scaled >= 9.995 else 2
    return f"{watts / size:z,.{decimals}f} {unit}"


def energy(watt_hours: float, like: float | None = None) -> str:
    """Spell an energy as a power is spelled, but keep a decimal of one home's few watt-hours."""
    if abs(watt_hours if like is None else like) < 99.95:
        return f"{watt_hours:z.1f} Wh"
    return f"{power(watt_hours, like)}h"


def duration(seconds: float, rough: bool = False) -> str:
    """Spell a duration to the second. A `rough` one leaves the seconds out from ten minutes on."""
    if seconds < 10:
        return f"{seconds:.2g} s"
    minutes, rest = divmod(round(seconds), 60)
    if rough and seconds >= _ROUGH_FROM_S:
        minutes, rest = round(seconds / 60), 0
    hours, minutes = divmod(minutes, 60) if minutes >= 120 else (0, minutes)
    parts = [(hours, "h"), (minutes, "min"), (rest, "s")]
    return " ".join(f"{count} {unit}" for count, unit in parts if count)
