"""Import paths of earlier versions, which users' programs and config files still name."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module, and where its names are now.
MOVED = {
    "dteps.cli.tasks": ["dteps.jobs.tasks"],
    "dteps.tree.expression": ["dteps.language.parser", "dteps.language.expression"],
}


class _Forwarder:
    """A finder and a loader. Their base classes in importlib.abc are slow to import."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in map(import_module, MOVED[module.__name__]):
            vars(module).update({name: x for name, x in vars(home).items() if name[0] != "_"})


def serve() -> None:
    sys.meta_path.append(_Forwarder())
