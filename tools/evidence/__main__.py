"""Rebuild and check every claim of docs/determinism.md, and print its table.

example:
  python -m tools.evidence budget coverage
"""

import argparse
import re
import shutil
import sys
import time

from tools.evidence import bits, bound, budget, coverage, instructions, rules, workloads
from tools.evidence.callgraph import UnboundedStack
from tools.evidence.finding import Finding
from tools.evidence.targets import ROOT, needed_tools

CHECKS = {
    "bits": bits.check,
    "rules": rules.check,
    "budget": budget.check,
    "instructions": instructions.check,
    "bound": bound.check,
    "coverage": coverage.check,
}
PAGE = ROOT / "docs" / "determinism.md"
_HEADER = "| Claim | Limit | Measured | Holds |\n|---|---|---|---|\n"


def _findings(name: str) -> list[Finding]:
    print(f"checking {name} ...", end="", file=sys.stderr, flush=True)
    started_s = time.monotonic()
    try:
        return CHECKS[name]()
    except (RuntimeError, UnboundedStack) as error:
        return [Finding(f"The check '{name}'", "runs to its end", "stopped", [str(error)])]
    finally:
        print(f" {time.monotonic() - started_s:.0f} s", file=sys.stderr)


def table(findings: list[Finding]) -> str:
    return _HEADER + "".join(
        f"| {row.claim} | {row.limit} | {row.measured} | {row.verdict} |\n" for row in findings
    )


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m tools.evidence",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("checks", nargs="*", help=f"of {', '.join(CHECKS)} (default: all)")
    parser.add_argument("--write", action="store_true", help="put the table in the manual")
    args = parser.parse_args()
    if set(args.checks) - set(CHECKS) or (args.write and args.checks):
        parser.error(f"choose from {', '.join(CHECKS)}; --write needs them all")
    if missing := [tool for tool in needed_tools() if not shutil.which(tool)]:
        parser.exit(2, f"missing: {', '.join(missing)}; docs/determinism.md lists the packages\n")
    if not workloads.MEASURED.is_dir():
        print("no measured logs in ../shared: using generated ones only", file=sys.stderr)
    findings = [finding for name in args.checks or CHECKS for finding in _findings(name)]
    print("\n" + table(findings))
    for finding in findings:
        for fault in finding.faults[:40]:
            print(f"{finding.claim}: {fault}")
    if args.write:
        old = re.escape(_HEADER) + r"(\|.*\n)*"
        PAGE.write_text(re.sub(old, lambda _: table(findings), PAGE.read_text()))
    failed = sum(bool(finding.faults) for finding in findings)
    print(f"evidence: {len(findings) - failed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
