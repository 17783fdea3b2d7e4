"""The extension, built in a copy of the sources one object file at a time."""

import importlib.util
import os
import runpy
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ebb.core import binding
from tools.mutants.changes import Change

_FLAGS = "-std=c11 -O1 -ffp-contract=off -fno-math-errno -Icsrc/include -MMD -MP"
_SHARED = "-fPIC -fno-semantic-interposition"


def _compile(folder: Path, source: str, built: str, *flags: str) -> None:
    compiler = shlex.split(os.environ.get("CC", "cc"))
    command = [*compiler, *_FLAGS.split(), *_SHARED.split(), *flags, "-c", source, "-o", built]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


class Build:
    def __init__(self, root: Path, tree: Path, jobs: int) -> None:
        self.tree = tree
        shutil.copytree(root / "csrc", tree / "csrc")
        glue = tree / "native.c"
        runpy.run_path(str(root / "csrc/build_binding.py"))["ffi"].emit_c_code(str(glue))
        _compile(tree, "native.c", "native.o", "-O0", "-I" + sysconfig.get_paths()["include"])
        self._objects = {
            f"csrc/src/{path.name}": f"{path.stem}.o" for path in sorted(tree.glob("csrc/src/*.c"))
        }
        with ThreadPoolExecutor(jobs) as pool:
            compiling = [
                pool.submit(_compile, tree, source, built)
                for source, built in self._objects.items()
            ]
        for done in compiling:
            done.result()

    def link(self, folder: Path, changed: list[str]) -> Path:
        """From the sound objects, but for those of the `changed` sources, which are in `folder`."""
        library = folder / "native.so"
        parts = [
            (folder if source in changed else self.tree) / built
            for source, built in self._objects.items()
        ]
        subprocess.run(["cc", "-shared", self.tree / "native.o", *parts, "-o", library], check=True)
        return library

    def mutant(self, change: Change) -> Path | None:
        """None if the change does not compile."""
        folder = Path(tempfile.mkdtemp(dir=self.tree))
        shutil.copytree(self.tree / "csrc", folder / "csrc", copy_function=os.symlink)
        text = (folder / change.path).read_text()
        (folder / change.path).unlink()
        (folder / change.path).write_text(change.applied(text))
        changed = [
            source
            for source, built in self._objects.items()
            if change.path in (self.tree / built).with_suffix(".d").read_text().split()
        ]
        try:
            for source in changed:
                _compile(folder, source, self._objects[source])
        except subprocess.CalledProcessError:
            return None
        return self.link(folder, changed)


def use(library: Path) -> None:
    """Put another build of the extension under the binding and the tests of its stages."""
    os.environ["EBB_TEST_CORE"] = str(library)
    spec = importlib.util.spec_from_file_location("_native", library)
    assert spec is not None
    module = importlib.util.module_from_spec(spec)
    vars(binding).update(ffi=module.ffi, lib=module.lib)
