"""Measurements of speed, memory and delivery; see `script/benchmark`."""

from thermal_flex_hub.core.aliases import install

_SHARED = ("crashes", "neighbourhood", "population", "rig", "verdicts")
install(
    __name__,
    {"delivery.fleets": "fleets"} | {f"scale.{name}": f"scale.{name}" for name in _SHARED},
    moved_to="support",
)
