"""Writing generated histories as Home Assistant exports them."""

from datetime import UTC, datetime

NAMES = {
    "power": "sensor.plug_power",
    "running": "binary_sensor.compressor",
    "temperature": "sensor.inside_temperature",
}


def stamp(time):
    return datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


def write_export(path, samples, **names):
    """Write (time, source, value) samples; a source without a name is its own entity id."""
    lines = ["entity_id,state,last_changed"]
    for time, source, value in samples:
        if isinstance(value, bool):
            value = "on" if value else "off"
        state = "unavailable" if value is None else value
        state = f"{state:.8g}" if isinstance(state, float) else state
        lines.append(f"{(NAMES | names).get(source, source)},{state},{stamp(time)}")
    path.write_text("\n".join(lines) + "\n")
    return path
