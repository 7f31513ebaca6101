"""Old names go on working, and today's names have one meaning each."""

import re
import subprocess
import sys
from collections import Counter
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import pytest

import thermal_flex_hub
from support.harness import ROOT
from thermal_flex_hub.aliases import ALIASES
from thermal_flex_hub.planning import FlexRequest
from thermal_flex_hub.services.messaging import outbox

_LINES = Path(__file__).with_name("released_names.txt").read_text().splitlines()
RELEASED = {module: names for module, *names in (line.split() for line in _LINES[1:])}
# Importing one of these runs it.
SCRIPTS = ("thermal_flex_hub.__main__", "thermal_flex_hub.store.migrations.env")


def run(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0, done.stderr


def test_every_released_name_imports_in_a_new_interpreter():
    lines = ["from importlib.util import find_spec as _find_spec"]
    for module, names in RELEASED.items():
        if module in SCRIPTS:
            lines.append(f"assert _find_spec({module!r})")
        else:
            lines += [f"import {module}", *(f"from {module} import {name}" for name in names)]
    run("\n".join(lines))


@pytest.mark.parametrize("old", [old for old in ALIASES if ":" not in old])
def test_an_old_path_is_todays_module(old):
    today = import_module(f"thermal_flex_hub.{ALIASES[old]}")
    parent, _, child = f"thermal_flex_hub.{old}".rpartition(".")
    assert getattr(import_module(parent), child) is today
    assert import_module(f"thermal_flex_hub.{old}") is today
    assert today.__spec__.name == f"thermal_flex_hub.{ALIASES[old]}"


def test_patching_through_an_old_path_reaches_the_running_code():
    with patch("thermal_flex_hub.delivery.outbox.Outbox.claim") as claim:
        assert outbox.Outbox.claim is claim


def test_terms_and_ask_are_one_class():
    terms = thermal_flex_hub.events.terms.Terms(duration_s=60)
    assert terms.ask(1e9) == thermal_flex_hub.planning.Ask(start=1e9, duration_s=60)
    assert type(terms) is FlexRequest


async def test_a_hub_has_its_old_attributes(sqlite_hub):
    hub = sqlite_hub.service
    assert hub.bulletin is hub.broadcasts
    assert hub.homes.take_roll == hub.homes.update_presence


def test_the_old_paths_of_the_support_package():
    run(
        "import demo.harness.hub, benchmarks.scale.rig, support.harness, support.scale.rig\n"
        "assert demo.harness.hub.Hub is support.harness.Hub\n"
        "assert benchmarks.scale.rig is support.scale.rig"
    )


def class_names(folder, without=None):
    """By pattern, since the integration's syntax is newer than this Python's."""
    return [
        name
        for path in folder.rglob("*.py")
        if without not in path.parents
        for name in re.findall(r"^ *class (\w+)[(:\[]", path.read_text(), re.MULTILINE)
    ]


def test_no_class_name_is_used_twice_in_the_hub():
    folder = ROOT / "hub/thermal_flex_hub"
    counts = Counter(class_names(folder, without=folder / "core"))
    assert counts["FlexRequest"] == 1
    assert [name for name, count in counts.items() if count > 1] == []


def test_no_class_name_is_used_twice_in_the_integration():
    counts = Counter(class_names(ROOT / "custom_components"))
    assert [name for name, count in counts.items() if count > 1] == []


def test_no_class_of_the_hub_shares_its_name_with_one_of_the_integration():
    folder = ROOT / "hub/thermal_flex_hub"
    theirs = class_names(ROOT / "custom_components")
    assert "Controller" in theirs
    assert set(class_names(folder, without=folder / "core")) & set(theirs) == set()
