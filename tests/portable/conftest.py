import importlib
import linecache
import sys
import textwrap

import pytest


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Writes modules in a new folder, forgets the ones written before, and imports the first."""
    written, folders = set(), []
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(sys, "path", sys.path[:])

    def forget():
        for name in [name for name in sys.modules if name.partition(".")[0] in written]:
            del sys.modules[name]

    def load(**files):
        forget()
        folders.append(tmp_path / f"version{len(folders)}")
        for name, text in files.items():
            path = folders[-1] / f"{name.replace('_in_', '/')}.py"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(textwrap.dedent(text))
            written.add(name.partition("_in_")[0])
        sys.path.insert(0, str(folders[-1]))
        importlib.invalidate_caches()
        linecache.clearcache()
        return importlib.import_module(next(iter(files)))

    yield load
    forget()
