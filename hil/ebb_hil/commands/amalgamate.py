"""Write the core as one ebb.c and one ebb.h, for Arduino, PlatformIO, ESP-IDF or any other build.

They need no compiler flags. C and C++ can include ebb.h, and a cell from `ebb export` beside it.

examples:
  ebb amalgamate --output components/ebb
  ebb amalgamate --library --output ~/Arduino/libraries/Ebb
"""

import argparse
from pathlib import Path

from ebb import EbbError
from ebb_hil.amalgam.join import MARK, amalgamate
from ebb_hil.amalgam.library import library
from ebb_hil.amalgam.tree import core_folder


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--output", default=".", metavar="FOLDER", help="where to write them (default: here)")
    add(
        "--library",
        action="store_true",
        help="make FOLDER a library for Arduino and PlatformIO, with an example sketch",
    )
    add(
        "--methods",
        choices=("default", "all"),
        default="default",
        help="all switches on the optional models, filters, predictors and loads",
    )


def run(args: argparse.Namespace) -> int:
    folder = Path(args.output)
    if folder.is_file() or folder.suffix in (".c", ".h"):
        raise EbbError(f"--output is the folder for ebb.c and ebb.h, not a file such as {folder}")
    texts = amalgamate(core_folder(), args.methods == "all")
    if args.library:
        texts = library(texts)
    for path in (folder / name for name in texts):
        if path.exists() and MARK.encode() not in path.read_bytes()[:200]:
            raise EbbError(f"{path} is not from this command; move it, or choose another --output")
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    print(f"wrote {', '.join(texts)} in {folder}")
    return 0
