"""Tries the tests against the mutants that cargo-mutants lists for the machines."""

import argparse
import json
import os
import sys
from collections import Counter
from pathlib import Path

from building import BuildError, Copy
from listing import Mutant, listed
from trials import Suite, Trace

HERE = Path(__file__).resolve().parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "iec61158" / "mutants"
OUTCOMES = ("caught", "timeout", "missed", "unreached", "unviable", "fixed")
SURVIVED = ("missed", "unreached")


def options() -> argparse.Namespace:
    """The command line."""
    parser = argparse.ArgumentParser(prog="tests/mutants/run", description=__doc__)
    parser.add_argument("crates", nargs="*", metavar="CRATE", help="such as dlr; default: all")
    parser.add_argument("--again", action="store_true", help="try only the last run's survivors")
    parser.add_argument("--only", default="", metavar="TEXT", help="try those whose name has this")
    parser.add_argument(
        "--budget", type=float, default=2, metavar="SECONDS", help="of tests for each; default: 2"
    )
    return parser.parse_args()


def report(mutants: list[Mutant], fixed: Counter[str], outcomes: dict[str, str]) -> None:
    """Prints the survivors, and then a row for each crate."""
    for mutant in mutants:
        if outcomes.get(mutant.name) in SURVIVED:
            print(f"{outcomes[mutant.name]}: {mutant.name}")
    print("\n| Crate |", " | ".join(OUTCOMES), "|")
    for package in sorted({mutant.package for mutant in mutants}):
        row = Counter(outcomes.get(mutant.name) for mutant in mutants if mutant.package == package)
        row["fixed"] += fixed[package]
        print(f"| {package} |", " | ".join(str(row[outcome]) for outcome in OUTCOMES), "|")


def main() -> None:
    """Lists, builds, tries and reports. The outcomes are saved even if it is interrupted."""
    wanted, root = options(), HERE.parent.parent
    packages = [f"iec61158-{crate}" for crate in wanted.crates]
    mutants, fixed = listed(root, HERE / "machines.toml", packages)
    if not mutants:
        sys.exit("machines.toml names no file of those crates")
    saved = CACHE / "last.json"
    outcomes: dict[str, str] = {}
    traces: dict[str, Trace] = {}
    if wanted.again and saved.exists():
        outcomes, traces = json.loads(saved.read_text())
    dropped = {name: it for name, it in outcomes.items() if it in ("unviable", "fixed")}
    CACHE.mkdir(parents=True, exist_ok=True)
    try:
        programs = Copy(root, CACHE / "tree", mutants).build(mutants, dropped)
        outcomes |= dropped
        suite = Suite(mutants)
        for program, folder in programs:
            suite.add(program, folder, traces)
        for mutant in mutants:
            if wanted.only in mutant.name and outcomes.get(mutant.name, "missed") in SURVIVED:
                outcomes[mutant.name] = suite.judge(mutant, wanted.budget)
                print(outcomes[mutant.name], mutant.name, file=sys.stderr, flush=True)
    except BuildError as error:
        sys.exit(f"the copy in {CACHE / 'tree'} does not build:\n{error}")
    finally:
        saved.write_text(json.dumps([outcomes | dropped, traces]))
    report(mutants, fixed, outcomes)


if __name__ == "__main__":
    main()
