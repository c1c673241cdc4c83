"""A pickle names the module of each class, so a module that moves must answer to its old name."""

import importlib
import pkgutil
import sys
from types import ModuleType
from typing import Any


class _OldName(ModuleType):
    """Stands for a module. It imports what is asked of it from its new home, and no sooner."""

    def __init__(self, name: str, new_name: str = "") -> None:
        super().__init__(name)
        self._new_name = new_name
        self._new_homes: dict[str, str] = {}  # of classes that went their own ways

    def __getattr__(self, attribute: str) -> Any:
        if attribute in self._new_homes:
            return pkgutil.resolve_name(self._new_homes[attribute])
        # Tools that look through all modules ask for the special names.
        if attribute.startswith("__") or not self._new_name:
            raise AttributeError(attribute)
        return getattr(importlib.import_module(self._new_name), attribute)


def keep_old_names(package: str, moves: dict[str, str]) -> None:
    """Let the modules of a package be imported under the names that a release gave them."""
    for old, new in moves.items():
        sys.modules[f"{package}.{old}"] = _OldName(f"{package}.{old}", f"{package}.{new}")


def keep_old_classes(package: str, moves: dict[str, str]) -> None:
    """Lead each "module.Class" of a package that is gone to the full name that it has now."""
    sys.modules[package] = _OldName(package)
    for old, new in moves.items():
        module, name = f"{package}.{old}".rsplit(".", 1)
        stand_in: Any = sys.modules.setdefault(module, _OldName(module))
        stand_in._new_homes[name] = new
