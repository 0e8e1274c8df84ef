"""Import paths of earlier versions, which users' programs and config files still name."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module, and where its names are now.
MOVED = {
    "dteps.cli.tasks": ["dteps.jobs.tasks"],
    "dteps.tree.expression": ["dteps.language.parser", "dteps.language.expression"],
}


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        for home in map(import_module, MOVED[module.__name__]):
            vars(module).update({name: x for name, x in vars(home).items() if name[0] != "_"})


def serve() -> None:
    sys.meta_path.append(_Forwarder())
