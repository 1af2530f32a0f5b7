"""What the mypy plugin adds to a run over the examples."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import Rows

EXAMPLES = Path(__file__).parent.parent / "docs/examples"


def seconds(folder: Path, state: str) -> float:
    if state == "no cache":
        shutil.rmtree(folder / ".mypy_cache", ignore_errors=True)
    for path in folder.glob("*.py") if state == "every example edited" else ():
        path.write_text(path.read_text() + "\n")
    start = time.perf_counter()
    command = [sys.executable, "-m", "mypy", "--strict", "."]
    # An installed package has its bytecode.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def rows() -> Rows:
    with tempfile.TemporaryDirectory() as root:
        folders = [Path(shutil.copytree(EXAMPLES, Path(root, name))) for name in ("with", "without")]
        for folder, setting in zip(folders, ["plugins = intensional.mypy", ""], strict=True):
            (folder / "mypy.ini").write_text(f"[mypy]\n{setting}\n")
        for state in ("no cache", "every example edited", "nothing edited"):
            rounds = [[seconds(folder, state) for folder in folders] for _ in range(7)]
            ours, plain = map(min, zip(*rounds, strict=True))
            yield f"{state}, against mypy alone", f"{ours / plain:.2f}x of {plain:.2f} s"
