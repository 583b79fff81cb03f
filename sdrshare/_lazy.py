"""How a package offers its names without importing them: numba alone takes longer than `--help` may."""

import ast
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path


def lazy_exports(package: str) -> tuple[Callable[[str], object], list[str]]:
    """The ``__getattr__`` and ``__all__`` of a package, from the imports under its ``if TYPE_CHECKING``.

    That one list thus serves readers, type checkers and the running program.
    """
    module = sys.modules[package]
    tree = ast.parse(Path(str(module.__file__)).read_bytes())
    homes = {
        alias.name: str(statement.module)
        for block in tree.body
        if isinstance(block, ast.If)
        for statement in block.body
        if isinstance(statement, ast.ImportFrom)
        for alias in statement.names
    }

    def load(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = vars(module)[name] = getattr(import_module(homes[name]), name)
        return value

    return load, sorted(homes)
