"""Apply a seeded sample of small changes to the default path, and count those that tests catch.

example:
  python -m tools.mutants --seed 7 --count 60
"""

import argparse
import hashlib
import os
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from collections import Counter, defaultdict
from pathlib import Path

import pytest
from _pytest.runner import runtestprotocol

from tools.extension import Build, use
from tools.mutants.caches import forgetting_the_core
from tools.mutants.changes import Change, all_changes

ROOT = Path(__file__).resolve().parents[2]
LEAST_CAUGHT = 0.85
# These test the optional methods, or a build of their own.
_LEFT_OUT = "algorithm_1 conformal core_filters load_families mixture paper* questions structure"
_CONTROL = "csrc/src/update.c"


def _passes(test: pytest.Item) -> bool:
    return not any(report.failed for report in runtestprotocol(test, log=False))


def _fork() -> int:
    sys.stdout.flush()
    return os.fork()


class Trial:
    """A pytest plugin. The tests run once on the sound core, which fills their caches of simulated
    packs. Each mutant then gets a fork of this process."""

    def __init__(self, build: Build, changes: list[Change], count: int, jobs: int) -> None:
        self.build, self.changes, self.count, self.jobs = build, changes, count, jobs
        self.caught = self.tried = 0
        self._cost_s: dict[pytest.Item, float] = {}
        self._file_s: dict[Path, float] = defaultdict(float)
        self._catches: Counter[tuple[str, pytest.Item]] = Counter()

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if session.testsfailed:
            pytest.exit("the tests could not be collected", 2)
        use(self.build.sound)
        with forgetting_the_core():
            self._sort_out(session.items)
        for test, cost_s in self._cost_s.items():
            self._file_s[test.path] += cost_s
        # A change that changes nothing must survive, or a catch means nothing.
        if catcher := self._catcher(self.build.edited(_CONTROL, str), _CONTROL):
            pytest.exit(f"{catcher.nodeid} fails on a second build of the sound core", 2)
        print(f"{len(self._cost_s)} tests, {sum(self._cost_s.values()):.0f} s of processor time")
        self._share_out()
        return True

    def _sort_out(self, tests: list[pytest.Item]) -> None:
        """Keep the tests that pass in this process. Another process would not have the mutant."""
        spawning: list[pytest.Item] = []
        watching = True

        def refuse(event: str, _: object) -> None:
            if watching and event == "subprocess.Popen":
                spawning.append(test)
                raise RuntimeError("this test starts a process")

        sys.addaudithook(refuse)
        for test in tests:
            started_s = time.process_time()
            if _passes(test) and test not in spawning:
                self._cost_s[test] = time.process_time() - started_s
            elif test not in spawning:
                print(f"left out, since it fails on the sound core: {test.nodeid}")
        watching = False

    def _share_out(self) -> None:
        """Each worker takes the next change from a pipe, and answers with a letter."""
        (queue, offer), (answers, answer) = os.pipe(), os.pipe()
        for _ in range(self.jobs):
            if _fork() == 0:
                try:
                    os.close(offer)
                    while number := os.read(queue, 8):
                        os.write(answer, self._verdict(self.changes[int(number)]))
                except BaseException:
                    traceback.print_exc()
                    os.write(answer, b"!")
                os._exit(0)
        offered, verdicts = 0, b""
        while self.tried < self.count:
            while offered < min(self.count + verdicts.count(b"-"), len(verdicts) + self.jobs):
                os.write(offer, b"%8d" % offered)
                offered += 1
            verdicts += os.read(answers, 1)
            if b"!" in verdicts:
                pytest.exit("a worker failed", 2)
            self.caught = verdicts.count(b"c")
            self.tried = self.caught + verdicts.count(b"s")
        os.close(offer)

    def _verdict(self, change: Change) -> bytes:
        """Caught, survived, or - if it does not compile."""
        try:
            library = self.build.edited(change.path, change.applied)
        except subprocess.CalledProcessError:
            return b"-"
        catcher = self._catcher(library, change.path)
        print(f"caught by {catcher.name}" if catcher else "SURVIVED", f"at {change}", flush=True)
        return b"c" if catcher else b"s"

    def _likeliest_first(self, path: str) -> list[pytest.Item]:
        def rank(test: pytest.Item) -> float:
            named = Path(path).stem.split("_")[0] in test.nodeid
            odds = 1 + 5 * named + 10 * self._catches["", test] + 30 * self._catches[path, test]
            return (self._cost_s[test] + 0.005) / odds

        return sorted(self._cost_s, key=rank)

    def _catcher(self, library: Path, path: str) -> pytest.Item | None:
        """The first test that fails, crashes or hangs."""
        tests = self._likeliest_first(path)
        reading, writing = os.pipe()
        if (child := _fork()) == 0:
            try:
                use(library)
                os.write(writing, b"loaded\n")
                for test in tests:
                    # Processor time, so that a busy machine is not taken for a hang.
                    # Any test may be the one that fills its file's caches.
                    limit_s = 5 + 20 * self._cost_s[test] + 2 * self._file_s[test.path]
                    signal.setitimer(signal.ITIMER_PROF, limit_s)
                    started_s = time.process_time()
                    if not _passes(test):
                        break
                    os.write(writing, b"%f\n" % (time.process_time() - started_s))
            finally:
                os._exit(0)
        os.close(writing)
        with open(reading) as pipe:
            loaded, *passed = pipe.read().split() or [""]
        os.waitpid(child, 0)
        if not loaded:
            raise RuntimeError(f"could not load {library}")
        for test, cost_s in zip(tests, passed, strict=False):
            self._cost_s[test] = float(cost_s)
        if len(passed) == len(tests):
            return None
        self._catches.update([("", tests[len(passed)]), (path, tests[len(passed)])])
        return tests[len(passed)]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=60)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("tests", nargs="*", default=["tests/core"])
    args = parser.parse_args()

    def draw(change: Change) -> bytes:
        """By content, so that a seed keeps its sample when other lines move."""
        return hashlib.sha256(
            f"{args.seed} {change.path} {change.before} {change.after}".encode()
        ).digest()

    os.chdir(ROOT)
    with tempfile.TemporaryDirectory() as folder:
        build = Build(ROOT, Path(folder), "-O1")
        changes = sorted(all_changes(build.tree), key=draw)
        trial = Trial(build, changes, args.count, args.jobs)
        ignored = [f"--ignore-glob=*/test_{name}.py" for name in _LEFT_OUT.split()]
        options = [
            "-qq",
            "-s",
            "--assert=plain",
            "--tb=no",
            "-Wignore",
            "-pno:faulthandler",
            "-pno:cacheprovider",
        ]
        if pytest.main([*options, *ignored, *args.tests], [trial]) or not trial.tried:
            return 2
    share = trial.caught / trial.tried
    print(f"seed {args.seed}, drawn from {len(changes):,} changes:", end=" ")
    print(f"caught {trial.caught} of {trial.tried}, {share:.0%}")
    return 0 if share >= LEAST_CAUGHT else 1


if __name__ == "__main__":
    sys.exit(main())
