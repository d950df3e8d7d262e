"""Short names of the modules that hold public names, such as ``funestim.results``.

Released programs, users' methods and pickles import them.
"""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_PARTS = {
    "core": ("arrays", "axis", "curves", "errors", "results"),
    "simulation": ("voltage",),
}
HOMES = {f"funestim.{n}": f"funestim.{part}.{n}" for part, names in _PARTS.items() for n in names}
HOMES |= dict.fromkeys(("funestim.components", "funestim.prediction"), "funestim.api")


class _Aliases(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in HOMES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(HOMES[module.__name__])


def install() -> None:
    sys.meta_path.append(_Aliases())
