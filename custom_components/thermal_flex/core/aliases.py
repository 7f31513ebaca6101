"""Import aliases: old module paths and names that go on reaching what has been renamed.

A package calls `install(__name__, table)` at the top of its `__init__`. Each row of the table
leads from a path as an earlier release spelled it to today's, both relative to that package:

    "delivery": "messaging"                 a module, or a package with all that is in it
    "delivery.guard:Guard": "AddressGuard"  a name in a module, wherever that module is now
    "show:span": "formatting:duration"      a name that has gone to another module
    "hub:Hub.bulletin": "broadcasts"        an attribute of a class's instances

An alias is the very object that it stands for, so patching through it reaches the code that runs.
Nothing is imported until it is asked for, which takes an import hook. Code that runs inside Home
Assistant calls `install_loaded` at the end of its `__init__` instead, which needs none.
"""

import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from types import ModuleType
from typing import Any

_MOVED: dict[str, str] = {}
"""From a module's old path to today's."""

# These three go by today's path of the module that holds the old name.
_SUBMODULES: defaultdict[str, dict[str, str]] = defaultdict(dict)
_NAMES: defaultdict[str, dict[str, tuple[str, str]]] = defaultdict(dict)
_ATTRIBUTES: defaultdict[str, dict[tuple[str, str], str]] = defaultdict(dict)

_REPLACED: defaultdict[tuple[str, str], list[object]] = defaultdict(list)
"""The values that were overwritten through an old name, by today's module and name."""

_KEEP: set[tuple[str, str]] = set()
"""A package, and a name in it that the import under way must not bind to a submodule."""


def install(package: str, table: Mapping[str, str], *, moved_to: str | None = None) -> None:
    """Serve a package's old names. Today's paths are in `moved_to`, if that is another package."""
    _register(package, table, moved_to or package)
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)
    for path in {*_SUBMODULES, *_NAMES, *_ATTRIBUTES} & sys.modules.keys():
        _add_old_names(sys.modules[path])


def install_loaded(package: str, table: Mapping[str, str]) -> None:
    """Serve a package's old names without an import hook, by importing all that they lead to."""
    _register(package, table, package)
    for path in {*_SUBMODULES, *_NAMES, *_ATTRIBUTES}:
        if f"{path}.".startswith(f"{package}."):
            _add_old_names(import_module(path))
    # The longest old path goes last, since it overrules that of its package.
    for old in sorted(f"{package}.{old}" for old in table if ":" not in old):
        today = import_module(_MOVED[old]).__name__
        for path, module in list(sys.modules.items()):
            if f"{path}.".startswith(f"{today}."):
                sys.modules[old + path.removeprefix(today)] = module


def _register(package: str, table: Mapping[str, str], new_package: str) -> None:
    for old, new in table.items():
        if ":" not in old:
            _MOVED[f"{package}.{old}"] = f"{new_package}.{new}"
    for old, new in table.items():
        path, _, name = old.partition(":")
        path = f"{package}.{path}".rstrip(".")
        if not name:
            parent, _, child = path.rpartition(".")
            _SUBMODULES[_today(parent)][child] = _today(path)
        elif "." in name:
            owner, _, attribute = name.partition(".")
            _ATTRIBUTES[_today(path)][owner, attribute] = new
        else:
            module, _, new_name = new.rpartition(":")
            module = f"{new_package}.{module}" if module else _today(path)
            _NAMES[_today(path)][name] = module, new_name


def _today(path: str) -> str:
    """Return where a module is now: the longest part of its path that has moved decides."""
    head = path
    while head and head not in _MOVED:
        head = head.rpartition(".")[0]
    return _MOVED[head] + path.removeprefix(head) if head else path


class _ModuleWithOldNames(ModuleType):
    """Reads and sets today's name in place of an old one."""

    def __getattr__(self, name: str) -> Any:
        names = _NAMES.get(self.__name__, {})
        if name in names:
            return getattr(import_module(names[name][0]), names[name][1])
        if path := _SUBMODULES.get(self.__name__, {}).get(name):
            return import_module(path)
        if name == "__all__":  # For `import *`.
            return [own for own in (*vars(self), *names) if not own.startswith("_")]
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: object) -> None:
        if (self.__name__, name) in _KEEP:
            _KEEP.remove((self.__name__, name))
        elif today := _NAMES.get(self.__name__, {}).get(name):
            _REPLACED[today].append(getattr(self, name))
            setattr(import_module(today[0]), today[1], value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        # An old name is not in the module's `__dict__`, so patchers undo their work by deleting it.
        if (today := _NAMES.get(self.__name__, {}).get(name)) and _REPLACED[today]:
            setattr(import_module(today[0]), today[1], _REPLACED[today].pop())
        else:
            super().__delattr__(name)


def _add_old_names(module: ModuleType) -> None:
    module.__class__ = _ModuleWithOldNames
    if (exported := vars(module).get("__all__")) is not None:
        old_names = _NAMES.get(module.__name__, {})
        vars(module)["__all__"] = list(dict.fromkeys([*exported, *old_names]))
    for (owner, old), new in _ATTRIBUTES.get(module.__name__, {}).items():
        setattr(getattr(module, owner), old, _OldAttribute(new))


class _OldAttribute:
    """Stands for another attribute or method of the same class."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type) -> Any:
        if instance is None:
            return getattr(owner, self._name, self)
        return getattr(instance, self._name)

    def __set__(self, instance: object, value: object) -> None:
        setattr(instance, self._name, value)

    def __delete__(self, instance: object) -> None:
        delattr(instance, self._name)


class _OldPathLoader:
    """Leaves today's module in `sys.modules` under an old path, which is what an import returns."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_today(module.__name__))
        # The import ends by binding the module in its package, where `from .guard import guard`
        # may since have put a function of the same name.
        path, _, child = module.__name__.rpartition(".")
        if child in vars(package := sys.modules[path]):
            package.__class__ = _ModuleWithOldNames
            _KEEP.add((package.__name__, child))


class _OldNamesLoader:
    """Has a module's own loader run it, and then adds its old names."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        _add_old_names(module)


class _AliasFinder:
    """Claims the old paths and the modules that hold old names, and no other import."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        loader: Any
        if (today := _today(name)) != name:
            loader = _OldPathLoader()
            return ModuleSpec(name, loader) if find_spec(today) else None
        holds_old_names = name in _SUBMODULES or name in _NAMES or name in _ATTRIBUTES
        if holds_old_names and (spec := PathFinder.find_spec(name, path, target)):
            loader = _OldNamesLoader(spec.loader)
            spec.loader = loader
            return spec
        return None


_FINDER = _AliasFinder()
