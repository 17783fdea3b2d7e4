"""Install Ebb as users do, away from the checkout and with the base dependencies, and run it.

Once from a wheel built from the sdist, and once from the checkout's last commit as a git URL.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LOG = "from ebb_hil.plant import write_discharge; write_discharge('log.csv', '3A')"


def run(folder: Path, *words: object, status: int = 0) -> str:
    done = subprocess.run(list(map(str, words)), cwd=folder, capture_output=True, text=True)
    if done.returncode != status:
        sys.exit(f"{words} gave status {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stderr if status else done.stdout


def check(folder: Path, source: object) -> None:
    folder.mkdir()
    run(folder, sys.executable, "-m", "venv", "venv")
    python, ebb = folder / "venv/bin/python", folder / "venv/bin/ebb"
    run(folder, python, "-m", "pip", "install", "-q", source)
    run(folder, ebb, "demo", "--speed", "max")
    run(folder, python, "-c", LOG)
    pack = ["--cell", "generic-nmc", "--capacity", 3]
    lines = run(folder, ebb, "replay", "log.csv", *pack, "--format", "jsonl").splitlines()
    if not json.loads(lines[len(lines) // 2])["rul_p50_s"] > 0:
        sys.exit("replay made no prediction")
    if "pip install" not in run(folder, ebb, "report", "log.csv", *pack, status=2):
        sys.exit("report does not say how to install the extra that it lacks")
    run(folder, ebb, "amalgamate")
    run(folder, "cc", "-fsyntax-only", "ebb.c")
    print(f"installs and runs: {folder.name}")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        run(scratch, sys.executable, "-m", "build", "--outdir", "dist", ROOT)
        check(scratch / "wheel", next(scratch.glob("dist/*.whl")))
        check(scratch / "git", f"git+{ROOT.as_uri()}")


if __name__ == "__main__":
    main()
