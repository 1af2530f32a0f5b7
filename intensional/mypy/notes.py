"""What the plugin keeps in mypy's cache folder, for later runs and for parallel workers."""

import contextlib
import json
import os
from pathlib import Path

from mypy.options import Options


class Notes:
    """If the folder cannot be written, then mypy has neither a cache nor workers."""

    def __init__(self, options: Options) -> None:
        version = ".".join(map(str, options.python_version))
        self._folder = Path(options.cache_dir, version, "@intensional")
        self._is_parallel = bool(getattr(options, "num_workers", 0))
        self._unsettled: set[str] = set()
        self._paths = self._shared_paths()

    def add_path(self, module: str, path: str) -> None:
        if self._paths.get(module) != path:
            self._paths[module] = path
            if self._is_parallel and path.endswith(".py"):
                self._append("@paths", json.dumps([module, path]) + "\n")

    def paths(self) -> dict[str, str]:
        """Of all modules. A worker is told only of those that it loads."""
        return self._shared_paths() | self._paths

    def is_unsettled(self, module: str) -> bool:
        """Whether a verdict in the module rests on the text of files that it may not import.

        This cannot be part of the module's cache entry, which mypy writes before it checks the bodies of functions.
        """
        return os.path.exists(self._folder / module)

    def unsettle(self, module: str) -> None:
        if module not in self._unsettled:
            self._unsettled.add(module)
            self._append(module, "")

    def forget(self, module: str) -> None:
        """Drop what an earlier run found."""
        if module not in self._unsettled:
            with contextlib.suppress(OSError):
                (self._folder / module).unlink()

    def _shared_paths(self) -> dict[str, str]:
        paths: dict[str, str] = {}
        with contextlib.suppress(OSError):
            for line in (self._folder / "@paths").read_bytes().splitlines() if self._is_parallel else ():
                with contextlib.suppress(ValueError):  # a line that another process is still writing
                    paths.update([json.loads(line)])
        return paths

    def _append(self, name: str, text: str) -> None:
        with contextlib.suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            with open(self._folder / name, "a") as file:
                file.write(text)
