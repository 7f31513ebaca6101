"""Discovery of a local hub: the file by which the command line on its machine finds it."""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from tempfile import mkstemp

from thermal_flex_hub.errors import ThermalFlexError

_FILE = "cli.json"


@dataclass(frozen=True, slots=True, kw_only=True, repr=False)
class LocalHub:
    """The hub that was last started with a data folder."""

    url: str
    token: str
    database: str

    def save(self, data_dir: Path) -> None:
        """Write the note, for its owner's eyes only."""
        try:
            data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            descriptor, draft = mkstemp(dir=data_dir, prefix=f".{_FILE}")
            with os.fdopen(descriptor, "w") as file:
                json.dump({"version": 1, **asdict(self)}, file)
            Path(draft).replace(data_dir / _FILE)
        except OSError as err:
            raise ThermalFlexError(f"cannot write to {data_dir}: {err.strerror}") from err


def find_local_hub(data_dir: Path) -> LocalHub | None:
    """Read the note, if there is a sound one."""
    try:
        note = json.loads((data_dir / _FILE).read_bytes())
        return LocalHub(**{key: str(note[key]) for key in ("url", "token", "database")})
    except (OSError, ValueError, KeyError, TypeError):
        return None
