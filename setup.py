import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithCore(build_py):  # type: ignore[misc]
    """Installs the core's sources too, for `ebb amalgamate`."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            copy = Path(self.build_lib, "ebb_hil", "csrc")
            shutil.rmtree(copy, ignore_errors=True)  # a file that is gone must not linger
            for folder in ("include", "src"):
                shutil.copytree(Path("csrc", folder), copy / folder)


setup(cffi_modules=["csrc/build_binding.py:ffi"], cmdclass={"build_py": BuildWithCore})
