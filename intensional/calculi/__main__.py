"""Checks, runs or translates a program in one of the calculi. The file's suffix picks the system."""

import argparse
import gc
import io
import os
import sys
from decimal import Decimal

from intensional.calculi import CalculusError, load
from intensional.calculi.counting import STRATEGIES
from intensional.calculi.kernel.limits import COUNTED_STEPS, STEPS, TRACED_STEPS

_COMMANDS = {
    "check": ("print the type", f"{STEPS:,}"),
    "run": ("print the value", f"{STEPS:,}, or {TRACED_STEPS:,} with --trace"),
    "translate": ("print the program in the system that this one translates to", f"{STEPS:,}"),
    "steps": ("print the number of beta steps to normal form, with types erased", f"{COUNTED_STEPS:,}"),
}


def _options(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m intensional.calculi", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, (purpose, limit) in _COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.")
        command.add_argument("file")
        command.add_argument("--limit", type=int, metavar="STEPS", help=f"when to give up (default: {limit})")
    commands.choices["run"].add_argument("--trace", action="store_true", help="print each step before the value")
    commands.choices["steps"].add_argument("--strategy", choices=STRATEGIES, default="need", help="default: need")
    return parser.parse_args(arguments)


def _print_step(rule: str, term: str) -> None:
    print(f"{rule}: {term}")


def main(arguments: list[str] | None = None) -> int:
    options = _options(arguments)
    try:
        program = load(options.file, limit=options.limit)
        if options.command == "run":
            print(program.run(limit=options.limit, trace=_print_step if options.trace else None))
        elif options.command == "steps":
            print(Decimal(program.steps(options.strategy, limit=options.limit)))  # `str` refuses a very long int
        else:
            print(program.type() if options.command == "check" else program.translate())
        sys.stdout.flush()
    except CalculusError as error:
        print(f"{error}.", file=sys.stderr)
        return 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    gc.set_threshold(200_000, 50, 1000)  # Terms have next to no cycles, and there are millions of them.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # What is printed must load again.
    sys.exit(main())
