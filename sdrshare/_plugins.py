"""Users' own policies and learners, named as ``module:name`` or by an entry point.

Checking a name imports nothing, so that settings read from a run log cannot run code. Only ``load`` does.
"""

import re
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from sdrshare._errors import InputError

_PATH = re.compile(r"[^\W\d]\w*(\.\w+)*:[^\W\d]\w*(\.\w+)*")
_LONGEST_FAULT = 300
UNSET_WORDS = ("", "none", "null")


@dataclass(frozen=True)
class PluginKind:
    key: str
    built_in: tuple[str, ...]
    entry_point_group: str
    form: str

    def checked(self, name: str) -> str:
        """The name as it is used from here on."""
        name = name.strip()
        if name.casefold() in self.built_in:
            return name.casefold()
        if _PATH.fullmatch(name) or name in self._registered():
            return name
        choices = ", ".join(sorted([*self.built_in, *self._registered()]))
        raise InputError(
            f"{self.key} is {name!r}, but must be one of: {choices}, or {self.form} for your own"
        )

    def load(self, name: str) -> Callable[..., Any]:
        from pkgutil import resolve_name

        _look_in_working_directory()
        path = self._path(name)
        try:
            loaded: Callable[..., Any] = resolve_name(path)
        except (Exception, SystemExit) as error:
            module = path.partition(":")[0]
            if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
                why = "put its file in the working directory or on PYTHONPATH, and leave out the .py"
                raise InputError(f"{self.key} is {name!r}, but there is no module {module}; {why}") from None
            raise InputError(
                f"{self.key} is {name!r}, but loading it raised {describe_fault(error)}"
            ) from error
        if not callable(loaded):
            raise InputError(f"{self.key} is {name!r}, which cannot be called; give {self.form}")
        return loaded

    def load_if_users(self, name: str) -> Callable[..., Any] | None:
        return None if name.casefold() in (*self.built_in, *UNSET_WORDS) else self.load(name)

    def source_file(self, name: str) -> Path | None:
        """The file that holds a user's code, once that is known to load."""
        if self.load_if_users(name := name.strip()) is None:
            return None
        module = self._path(name).partition(":")[0]
        spec = None if module == "__main__" else find_spec(module)
        return Path(spec.origin) if spec and spec.has_location and spec.origin else None

    def _path(self, name: str) -> str:
        return name if ":" in name else self._registered()[self.checked(name)]

    def _registered(self) -> dict[str, str]:
        from importlib.metadata import entry_points

        return {
            each.name: f"{each.module}:{each.attr}" for each in entry_points(group=self.entry_point_group)
        }


POLICIES = PluginKind(
    "access.policy", ("throughput", "periodic", "threshold", "belief"), "sdrshare.policies", "module:Class"
)
LEARNERS = PluginKind("learning.method", ("hsmm", "dpgmm"), "sdrshare.learners", "module:function")


def describe_fault(error: BaseException) -> str:
    """One line, with the last place outside this package."""
    package = str(Path(__file__).parent)
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [each for each in frames if not each.filename.startswith((package, "<frozen", sys.base_prefix))]
    place = f" at {Path(theirs[-1].filename).name}:{theirs[-1].lineno}" if theirs else ""
    return " ".join(f"{type(error).__name__}{place}: {error}".split())[:_LONGEST_FAULT]


def _look_in_working_directory() -> None:
    """Last, so that a stray file there cannot stand in for a library."""
    if (folder := str(Path.cwd())) not in sys.path:
        sys.path.append(folder)
