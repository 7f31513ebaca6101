"""The alias mechanism, on a small package made for each test."""

import importlib
import pickle
import sys
from importlib import import_module
from itertools import count
from unittest.mock import patch

import pytest

TABLE = {
    "old": "new",
    "old.shelf": "new.store",
    "old.stray": "tools",
    "old:Box": "Crate",
    "old.shelf:Box": "Crate",
    "old.shelf:Box.bulk": "size",
    "old.shelf:Box.heft": "weigh",
    "old.shelf:twice": "tools:double",
    ":EDITION": "VERSION",
}
STORE = """
class Crate:
    def __init__(self):
        self.size = 3

    def weigh(self):
        return 2 * self.size

def make():
    return Crate()
"""
_NUMBERS = count()


@pytest.fixture
def name(tmp_path, monkeypatch):
    name = f"aliased{next(_NUMBERS)}"
    files = {
        "__init__": "from thermal_flex_hub.core.aliases import install\n"
        f"install(__name__, {TABLE!r})\nVERSION = 2",
        "new/__init__": "from .store import Crate\nfrom .pack import pack\n__all__ = ['Crate']",
        "new/store": STORE,
        "new/pack": "def pack(): return 'packed'",
        "new/unlisted": "LIMIT = 1",
        "tools": "def double(x): return 2 * x",
    }
    (tmp_path / name / "new").mkdir(parents=True)
    for path, text in files.items():
        (tmp_path / name / f"{path}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    return name


def run(code):
    exec(code, found := {})
    return found


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("old", "new"),
        ("old.shelf", "new.store"),
        ("old.stray", "tools"),
        ("old.unlisted", "new.unlisted"),
    ],
)
@pytest.mark.parametrize(
    "statement",
    [
        "import {path} as it",
        "from {parent} import {child} as it",
        "import {path}\nit = {path}",
    ],
)
def test_an_old_path_gives_todays_module(name, statement, old, new):
    parent, _, child = (path := f"{name}.{old}").rpartition(".")
    found = run(statement.format(path=path, parent=parent, child=child))["it"]
    assert found is import_module(f"{name}.{new}")
    assert found.__name__ == found.__spec__.name == f"{name}.{new}"


def test_an_old_path_does_not_displace_a_function_named_like_its_module(name):
    package = import_module(f"{name}.new")
    assert import_module(f"{name}.old.pack").pack is package.pack
    with patch.object(package, "pack", "patched"):
        assert package.pack == "patched"
    assert package.pack() == "packed"


def test_nothing_is_imported_until_it_is_asked_for(name):
    package = import_module(name)
    assert [module for module in sys.modules if module.startswith(f"{name}.")] == []
    assert package.old.shelf.Box is package.new.store.Crate
    assert package.old.shelf.twice is package.tools.double
    assert package.EDITION == 2


@pytest.mark.parametrize("module", ["old", "old.shelf"])
def test_a_star_import_brings_old_and_new_names(name, module):
    found = run(f"from {name}.{module} import *")
    assert found["Box"] is found["Crate"]


def test_patching_an_old_name_replaces_todays_and_puts_it_back(name):
    store = import_module(f"{name}.new.store")
    crate = store.Crate
    with patch(f"{name}.old.shelf.Box", lambda: "patched"):
        assert store.make() == "patched"
    assert store.Crate is crate


def test_pytests_patches_of_an_old_name_are_undone_in_turn(name):
    store, shelf = import_module(f"{name}.new.store"), import_module(f"{name}.old.shelf")
    crate = store.Crate
    with pytest.MonkeyPatch.context() as outer:
        outer.setattr(shelf, "Box", lambda: "outer")
        with pytest.MonkeyPatch.context() as inner:
            inner.setattr(shelf, "Box", lambda: "inner")
            assert store.make() == "inner"
        assert store.make() == "outer"
    assert store.Crate is shelf.Box is crate


def test_an_old_attribute_reads_and_sets_todays(name):
    crate = import_module(f"{name}.new.store").Crate()
    assert (crate.bulk, crate.heft()) == (3, 6)
    crate.bulk = 5
    assert vars(crate) == {"size": 5}
    with patch.object(crate, "bulk", 7):
        assert crate.weigh() == 14
    assert crate.size == 5


def test_a_pickle_opens_by_its_old_path(name):
    assert pickle.loads(f"c{name}.old.shelf\nBox\n.".encode()) is import_module(f"{name}.new").Crate


def test_old_names_outlast_a_reload(name):
    store = importlib.reload(import_module(f"{name}.new.store"))
    assert store.Box().bulk == 3


def test_what_never_existed_fails_as_usual(name):
    with pytest.raises(ModuleNotFoundError, match=r"old\.nothing"):
        import_module(f"{name}.old.nothing")
    with pytest.raises(ImportError, match="Nothing"):
        run(f"from {name}.old.shelf import Nothing")
