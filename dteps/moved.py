"""Import paths of earlier versions, which users' programs and config files still name."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "dteps.cli.tasks": "dteps.jobs.tasks",
}


class _Forwarder(MetaPathFinder, Loader):
    """Makes an old path another name of the module that took its place."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def serve() -> None:
    sys.meta_path.append(_Forwarder())
