"""Runs each group on each back end, in a process of its own, and prints Markdown tables."""

import argparse
import importlib
import json
import os
import platform
import subprocess
import sys

from intensional import NATIVE

GROUPS = ["functions", "monads", "search", "caching"]


def measure(group: str, pure: bool) -> dict[str, float]:
    command = [sys.executable, "-m", "benchmarks", "--raw", group]
    environment = os.environ | {"INTENSIONAL_PURE": str(int(pure))}
    return dict(json.loads(subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="group", help=f"any of: {', '.join(GROUPS)}; all by default")
    parser.add_argument("--raw", choices=GROUPS, help="measure one group in this process, and print JSON")
    options = parser.parse_args()
    if unknown := set(options.groups) - set(GROUPS):
        parser.error(f"no such group: {', '.join(sorted(unknown))}")
    if options.raw:
        print(json.dumps(list(importlib.import_module(f"benchmarks.{options.raw}").rows())))
        return
    print(f"CPython {platform.python_version()} on {platform.system()} {platform.machine()}")
    for group in options.groups or GROUPS:
        native, pure = measure(group, pure=False) if NATIVE else {}, measure(group, pure=True)
        print(f"\n| {group.capitalize()} | Accelerator | Pure Python |\n|---|---|---|")
        for name, ratio in pure.items():
            print(f"| {name} | {f'{native[name]:.2f}x' if native else 'not built'} | {ratio:.2f}x |", flush=True)


main()
