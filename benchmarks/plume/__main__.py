"""Finds the values that the variables of an Odefa program may hold. With no query, reports its inconsistencies."""

import argparse
import sys
from decimal import Decimal
from pathlib import Path

from benchmarks.plume import printing
from benchmarks.plume.analysis import Analysis
from benchmarks.plume.evaluator import abstracted, evaluate
from benchmarks.plume.parser import parse, read
from benchmarks.plume.scopes import errors_in
from benchmarks.plume.syntax import PlumeError, Program


def output(program: Program, options: argparse.Namespace) -> list[str]:
    analysis = Analysis(program, options.analysis, options.by_hand)
    if options.evaluate:
        value = evaluate(program)[program[-1].name]
        return [str(Decimal(value)) if type(value) is int else printing.text(abstracted(value))]
    if options.query:
        return [printing.answer_set(answers) for answers in analysis.answers(options.query)]
    return [f"{options.file}:{fault.clause.line}: {fault}" for fault in analysis.inconsistencies()]


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.plume", description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--analysis", default="1PLUME", help="0PLUME, 1PLUME (the default), 2PLUME, ..., or SPLUME")
    parser.add_argument("--by-hand", action="store_true", help="use the version that is defunctionalized by hand")
    task = parser.add_mutually_exclusive_group()
    task.add_argument("--query", action="append", help="x, x@clause or x@clause@[call,call]; may be repeated")
    task.add_argument("--evaluate", action="store_true", help="run the program, and print its result")
    options = parser.parse_args(arguments)
    if [] in (options.analysis, *(options.query or ())):  # What argparse makes of `--query=--` before Python 3.13
        parser.error("'--' is neither a query nor an analysis")
    try:
        program = parse(read(options.file))
        if not (errors := errors_in(program)):
            print("\n".join(output(program, options)) or "no inconsistencies")
    except PlumeError as error:
        errors = [error]
    for each in errors:
        print(f"{options.file}:{f'{each.line}:' if each.line else ''} {each}.", file=sys.stderr)
    return 1 if errors else 0


if __name__ == "__main__":
    sys.exit(main())
