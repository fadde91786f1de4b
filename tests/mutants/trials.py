"""Finds which tests reach each place, and runs those against its mutants."""

import os
import resource
import select
import subprocess
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

from listing import Mutant

MEMORY = 2 << 30
# A test that takes longer than this without a mutant is not used.
LONGEST_SECONDS = 2.0


@dataclass(frozen=True)
class Test:
    """One test of a test program."""

    program: Path
    folder: Path
    name: str

    def run(self, variables: dict[str, str], limit: float) -> tuple[str, float]:
        """Gives "passed", "caught" or "timeout", and the seconds of processor time that it took."""
        command = [str(self.program), "--exact", self.name, "--test-threads=1"]
        quiet = subprocess.DEVNULL
        environment = os.environ | {"RUST_BACKTRACE": "0", "PROPTEST_MAX_SHRINK_ITERS": "0"}
        child = subprocess.Popen(
            command, cwd=self.folder, env=environment | variables, stdout=quiet, stderr=quiet
        )
        resource.prlimit(child.pid, resource.RLIMIT_AS, (MEMORY, MEMORY))
        resource.prlimit(child.pid, resource.RLIMIT_CORE, (0, 0))
        handle, waited = os.pidfd_open(child.pid), 0
        # The limit is on processor time, so that a busy machine catches no mutant.
        while not (ended := select.select([handle], [], [], 0.1)[0]):
            waited += 1
            if processor_seconds(child.pid) > limit or waited > 600:
                child.kill()
                break
        os.close(handle)
        _, child.returncode, usage = os.wait4(child.pid, 0)
        outcome = "timeout" if not ended else "caught" if child.returncode else "passed"
        return outcome, usage.ru_utime + usage.ru_stime


def processor_seconds(process: int) -> float:
    """What a child that has not been waited for has used."""
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


class Trace(TypedDict):
    """What a test does without a mutant. A place goes by the name of its first mutant."""

    outcome: str
    seconds: float
    places: list[str]


class Suite:
    """The tests that pass without a mutant, the time of each, and the places that it reaches."""

    def __init__(self, mutants: list[Mutant]) -> None:
        self.names = {f"{mutant.package}:{mutant.number}": mutant.name for mutant in mutants}
        self.seconds: dict[Test, float] = {}
        self.reaching: dict[str, list[Test]] = defaultdict(list)
        self.catchers: list[Test] = []

    def add(self, program: Path, folder: Path, traces: dict[str, Trace]) -> None:
        """Takes in a program's tests. It traces those that have no sound entry in `traces`."""
        places = set(self.names.values())
        listed = subprocess.check_output([program, "--list", "--format=terse"], text=True)
        for line in listed.splitlines():
            test = Test(program, folder, line.removesuffix(": test"))
            key = f"{program.name} {test.name}"
            trace = traces.get(key)
            if not trace or trace["outcome"] == "caught" or not places >= set(trace["places"]):
                trace = traces[key] = self.trace(test)
            if trace["outcome"] != "passed":
                why = "is too slow" if trace["outcome"] == "timeout" else "fails without a mutant"
                print(f"left out: {key} {why}", flush=True)
                continue
            self.seconds[test] = trace["seconds"]
            for place in trace["places"]:
                self.reaching[place].append(test)

    def trace(self, test: Test) -> Trace:
        """Runs a test without a mutant."""
        with tempfile.NamedTemporaryFile("r") as file:
            outcome, seconds = test.run({"MUTANT_TRACE": file.name}, LONGEST_SECONDS)
            places = [self.names[place] for place in set(file.read().split())]
        return Trace(outcome=outcome, seconds=seconds, places=places)

    def judge(self, mutant: Mutant, budget: float) -> str:
        """Runs the tests that reach a mutant, the quickest first, for about `budget` seconds."""
        place = self.names[f"{mutant.package}:{mutant.first}"]
        tests = sorted(self.reaching[place], key=self.seconds.__getitem__)
        if not tests:
            return "unreached"
        # Neighbours tend to fall to the same tests.
        likely = [test for test in self.catchers if test in tests and self.seconds[test] < 0.1]
        for test in dict.fromkeys(likely + tests):
            variables = {"MUTANT": f"{mutant.package}:{mutant.number}"}
            outcome, seconds = test.run(variables, 0.3 + 5 * self.seconds[test])
            if outcome != "passed":
                self.catchers = list(dict.fromkeys([test, *self.catchers]))[:6]
                return outcome
            budget -= seconds
            if budget < 0:
                break
        return "missed"
