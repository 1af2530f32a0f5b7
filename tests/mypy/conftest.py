import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PROGRAMS = Path(__file__).parent / "programs"

collect_ignore = ["programs"]


class Mypy:
    """Runs `mypy --strict` with the plugin, in a folder whose cache lasts for the session."""

    def __init__(self, folder):
        self.folder = folder
        (folder / "mypy.ini").write_text("[mypy]\nstrict = True\nplugins = intensional.mypy\n")

    def output(self, files, *options):
        for name, text in files.items():
            if not (path := self.folder / name).exists() or path.read_text() != text:
                before = path.stat().st_mtime if path.exists() else 0
                path.write_text(text)
                os.utime(path, (path.stat().st_atime, max(path.stat().st_mtime, before + 2)))
        command = [sys.executable, "-m", "mypy", *options, *files]
        result = subprocess.run(command, cwd=self.folder, capture_output=True, text=True)
        assert result.returncode in (0, 1) and not result.stderr, result.stdout + result.stderr
        return result.stdout

    def errors(self, files, *options):
        """The file, line, message and code of each."""
        found = re.findall(r"^(.+?):(\d+): error: (.*?)  \[([\w-]+)\]$", self.output(files, *options), re.M)
        return [(name, int(line), message, code) for name, line, message, code in found]


@pytest.fixture(scope="session")
def mypy(tmp_path_factory):
    return Mypy(tmp_path_factory.mktemp("mypy"))


def marked(text):
    return {n for n, line in enumerate(text.splitlines(), 1) if line.endswith("# error")}
