"""The library's own annotations, in mypy and in pyright. `npm install pyright` provides the latter."""

import ast
import json
import re
import shutil
import subprocess
import sys

import pytest

from tests.mypy.conftest import PROGRAMS, ROOT, marked

SIGNATURES = (PROGRAMS / "signatures.py").read_text()
NO_PLUGIN = ("--config-file=", "--strict", "--cache-dir=plain")


@pytest.fixture
def pyright(tmp_path):
    """Gives the file, line, severity and message of each finding."""
    if not shutil.which("pyright"):
        pytest.skip("pyright is not on the PATH")

    def run(files):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        command = ["pyright", "--outputjson", "--pythonpath", sys.executable, *files]
        found = json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True).stdout)["generalDiagnostics"]
        return [
            (re.split(r"[/\\]", d["file"])[-1], d["range"]["start"]["line"] + 1, d["severity"], d["message"])
            for d in found
        ]

    return run


def test_mypy_infers_the_asserted_types(mypy):
    assert {line for _, line, _, _ in mypy.errors({"signatures.py": SIGNATURES}, *NO_PLUGIN)} == marked(SIGNATURES)


def test_pyright_infers_the_asserted_types(pyright):
    assert {line for _, line, _, _ in pyright({"signatures.py": SIGNATURES})} == marked(SIGNATURES)


class Revealer(ast.NodeTransformer):
    """Reveals each variable after its assignment or at the start of its loop."""

    def visit_Assign(self, node):
        return [node, *self.reveals(node.targets[0])]

    def visit_For(self, node):
        self.generic_visit(node).body[:0] = self.reveals(node.target)
        return node

    def reveals(self, target):
        names = [n.id for n in ast.walk(target) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
        return [ast.parse(f"reveal_type({name})").body[0] for name in names]


def spelled_alike(text):
    text = re.sub(r"\b(?:\w+\.)+(?=\w)|@\w+|`-?\d+|def | -> None", "", text).replace("Unknown", "Any")
    text = re.sub(r"tuple\[.*fallback=(\w+)\]", r"\1", text)
    return re.sub(r"Literal\[(.*?)\]\??", lambda m: type(ast.literal_eval(f"[{m[1]}]")[0]).__name__, text)


def test_both_infer_the_same_types_in_the_examples(mypy, pyright):
    examples = (ROOT / "docs/examples").glob("*.py")
    files = {f"revealed_{path.name}": ast.unparse(Revealer().visit(ast.parse(path.read_text()))) for path in examples}
    notes = re.findall(r'^(.+?):(\d+): note: Revealed type is "(.*)"$', mypy.output(files, *NO_PLUGIN), re.M)
    ours = {(name, int(line)): spelled_alike(text) for name, line, text in notes}
    found = pyright(files)
    assert {severity for _, _, severity, _ in found} == {"information"}
    assert ours == {(name, line): spelled_alike(text.partition('" is "')[2][:-1]) for name, line, _, text in found}
    assert len(ours) > 40
