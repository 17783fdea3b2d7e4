"""The extension, built in a copy of the sources one object file at a time, and variants of it."""

import importlib.util
import os
import runpy
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ebb.core import binding

_FLAGS = "-std=c11 -ffp-contract=off -fno-math-errno -Icsrc/include -MMD -MP"
_SHARED = "-fPIC -fno-semantic-interposition"


def _compile(folder: Path, source: str, built: str, *flags: str) -> None:
    compiler = shlex.split(os.environ.get("CC", "cc"))
    command = [*compiler, *_FLAGS.split(), *_SHARED.split(), *flags, "-c", source, "-o", built]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


class Build:
    def __init__(self, root: Path, tree: Path, level: str) -> None:
        self.tree, self._level = tree, level
        shutil.copytree(root / "csrc", tree / "csrc")
        glue = tree / "native.c"
        runpy.run_path(str(root / "csrc/build_binding.py"))["ffi"].emit_c_code(str(glue))
        _compile(tree, "native.c", "native.o", "-O0", "-I" + sysconfig.get_paths()["include"])
        self._objects = {
            f"csrc/src/{path.name}": f"{path.stem}.o" for path in sorted(tree.glob("csrc/src/*.c"))
        }
        self.sound = self._make(tree, list(self._objects))

    def _make(self, folder: Path, sources: list[str]) -> Path:
        """Compile `sources` in `folder`, and link them with the sound objects of the others."""
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            compiling = [
                pool.submit(_compile, folder, source, self._objects[source], self._level)
                for source in sources
            ]
        for done in compiling:
            done.result()
        library = folder / "native.so"
        parts = [
            (folder if source in sources else self.tree) / built
            for source, built in self._objects.items()
        ]
        subprocess.run(["cc", "-shared", self.tree / "native.o", *parts, "-o", library], check=True)
        return library

    def _includers(self, path: str) -> list[str]:
        def included(built: str) -> list[str]:
            return [
                *map(os.path.normpath, (self.tree / built).with_suffix(".d").read_text().split())
            ]

        return [source for source, built in self._objects.items() if path in included(built)]

    def edited(self, path: str, edit: Callable[[str], str]) -> Path:
        """A build with one file changed. Raises CalledProcessError if it does not compile."""
        folder = Path(tempfile.mkdtemp(dir=self.tree))
        shutil.copytree(self.tree / "csrc", folder / "csrc", copy_function=os.link)
        text = (folder / path).read_text()
        (folder / path).unlink()
        (folder / path).write_text(edit(text))
        return self._make(folder, self._includers(path))


def use(library: Path) -> None:
    """Put another build of the extension under the binding and the tests of its stages."""
    os.environ["EBB_TEST_CORE"] = str(library)
    spec = importlib.util.spec_from_file_location("_native", library)
    assert spec is not None
    module = importlib.util.module_from_spec(spec)
    vars(binding).update(ffi=module.ffi, lib=module.lib)
