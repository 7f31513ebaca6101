"""Compatibility: the fields and arguments that `Hold` had in release 0.1.0, and `Release` has now.

Nothing in the product uses them.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any

from ..model import Direction
from .hold import Hold
from .release import ALARM_AFTER_S, FIRST_RETRY_S, Release

# Each with its value until the release falls due. Until then, setting one has no effect.
_FORWARDED = {"tries": 0, "tried_at": 0.0, "resumed": False, "back_at": None, "alarmed": False}


def add_old_fields() -> None:
    """Let `Hold` take, read and set its old fields."""
    fields = {
        # This goes first, because it makes the release that the others are kept in.
        "released_at": vars(Hold)["released_at"].setter(_set_released_at),
        **{name: _forward(name, default) for name, default in _FORWARDED.items()},
        "was_absent": property(_was_absent, _set_was_absent),
    }
    for name, field in fields.items():
        setattr(Hold, name, field)
    Hold.__init__ = _taking(list(fields), Hold.__init__)  # type: ignore[method-assign]


def _taking(names: list[str], init: Callable[..., None]) -> Callable[..., None]:
    @wraps(init)
    def wrapper(hold: Hold, **arguments: Any) -> None:
        old = {name: arguments.pop(name) for name in names if name in arguments}
        init(hold, **arguments)
        for name, value in old.items():
            setattr(hold, name, value)

    return wrapper


def _forward(name: str, default: object) -> property:
    def read(hold: Hold) -> object:
        return default if hold.release is None else getattr(hold.release, name)

    def write(hold: Hold, value: object) -> None:
        if hold.release is not None:
            setattr(hold.release, name, value)

    own: property = vars(Hold).get(name, property(read))
    return own.setter(write)


def _set_released_at(hold: Hold, at: float | None) -> None:
    if at is None:
        hold.release = None
    elif hold.release is not None:
        hold.release.due_at = at
    else:
        hold.release = Release(
            due_at=at,
            alarm_at=at + ALARM_AFTER_S,
            held_running=hold.direction is Direction.INCREASE,
            restart_at=at,
            followed=hold.followed,
        )


def _was_absent(hold: Hold) -> bool:
    """A device that has been away has had its back-off cut short."""
    release = hold.release
    return release is not None and release.tries > 1 and release.retry_s <= FIRST_RETRY_S


def _set_was_absent(hold: Hold, absent: bool) -> None:
    if absent and hold.release is not None:
        hold.release.retry_s = FIRST_RETRY_S
