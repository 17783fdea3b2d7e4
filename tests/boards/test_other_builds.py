"""The commands of docs/builds.md, from outside the checkout."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from board_support import needs

from ebb import __version__
from ebb.cli import main
from ebb_hil.plant import Pack, Sensor, simulate
from support import ROOT

PAGE = (ROOT / "docs/builds.md").read_text()
AMALGAMATE, INSTALL = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)
FIND, FETCH = re.findall(r"```cmake\n(.*?)```", PAGE, re.DOTALL)


def shell(script, home, folder=".", **options):
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    options |= {"cwd": home / folder, "env": os.environ | {"HOME": str(home), "PATH": path}}
    done = subprocess.run(["sh", "-ec", script], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-3000:]
    return done.stdout


@pytest.fixture
def home(tmp_path):
    """With a copy of Ebb's sources, and the start of a project that runs the example."""
    shutil.copytree(ROOT / "csrc", tmp_path / "ebb/csrc")
    shutil.copy(ROOT / "CMakeLists.txt", tmp_path / "ebb")
    (tmp_path / "mine").mkdir()
    shutil.copy(ROOT / "boards/example/main.c", tmp_path / "mine")
    main(["export", "--cell", "generic-nmc", "--capacity", "3", f"--output={tmp_path}/mine/cell.h"])
    return tmp_path


def build_and_run(home, lines, flags):
    start = "cmake_minimum_required(VERSION 3.14)\nproject(mine C)\nadd_executable(firmware main.c)"
    (home / "mine/CMakeLists.txt").write_text(f"{start}\n{lines}")
    shell(f"cmake -S . -B build {flags}; cmake --build build", home, "mine")
    printed = shell("seq -f '%.0f 3.9 2' 0 1000 60000 | mine/build/firmware", home)
    assert 2000 < int(re.findall(r"at least (-?\d+) s", printed)[-1]) < 5400  # of 3 Ah at 2 A


@needs("cmake")
def test_an_installed_package_is_found_after_it_has_moved(home):
    shell(INSTALL, home, "ebb")
    shutil.rmtree(home / "ebb")
    (home / ".local").rename(home / "moved")
    newer = "find_package(ebb 99 QUIET)\nif(ebb_FOUND)\nmessage(FATAL_ERROR)\nendif()\n"
    build_and_run(home, newer + FIND, "-DCMAKE_PREFIX_PATH=$HOME/moved")


@needs("cmake", "git")
def test_fetch_content_builds_it_and_installs_nothing(home):
    commit = "git -c user.name=a -c user.email=a@example.org commit -qm a"
    shell(f"git init -q -b release; git add .; {commit}", home, "ebb")
    build_and_run(home, FETCH, "-DEBB_REPOSITORY=$HOME/ebb -DEBB_COMMIT=release")
    shell("cmake --install mine/build --prefix installed", home)
    assert not (home / "installed").exists()
    assert "CMAKE_BUILD_TYPE:STRING=\n" in (home / "mine/build/CMakeCache.txt").read_text()


@pytest.fixture(scope="module")
def sketchbook(tmp_path_factory):
    home = tmp_path_factory.mktemp("arduino")
    shell(AMALGAMATE, home)
    shutil.copytree(Path(__file__).with_name("arduino"), home / "Arduino/hardware/tests/imitation")
    return home / "Arduino"


def build_sketch(sketchbook, board):
    shell(
        f"mkdir {board}; arduino-builder -hardware hardware -tools hardware -libraries libraries "
        f"-fqbn tests:imitation:{board} -build-path $PWD/{board} "
        "libraries/Ebb/examples/TimeLeft/TimeLeft.ino",
        sketchbook,
    )
    return sketchbook / board / "sketch.elf"


@needs("arduino-builder", "g++")
def test_the_sketch_lights_its_led_before_the_cutoff(sketchbook):
    truth = simulate(Pack(soc=0.5), "3A", Sensor(period_s=2))
    counts = "".join(
        f"{time_ms} {round(volts / 6.6 * 1023)} {max(round(amps / 3.3 * 1023), 0)}\n"
        for time_ms, volts, amps, *_ in truth.samples
    )
    printed = shell(str(build_sketch(sketchbook, "computer")), sketchbook, input=counts)
    (lit_ms,) = re.findall(r"LED \d at (\d+)", printed)
    assert 150 < truth.cutoff_s - int(lit_ms) / 1000 < 900
    assert printed.count("at least") > 0.9 * len(truth.samples)


@needs("arduino-builder", "arm-none-eabi-g++")
def test_the_sketch_links_for_a_cortex_m0(sketchbook):
    symbols = shell(f"arm-none-eabi-nm {build_sketch(sketchbook, 'm0')}", sketchbook)
    assert "T ebb_prognoser_update" in symbols


@pytest.mark.parametrize("name", ["library.json", "library.properties"])
def test_platformio_takes_the_manifests(sketchbook, name, monkeypatch):
    parser = pytest.importorskip("platformio.package.manifest.parser")
    schema = pytest.importorskip("platformio.package.manifest.schema").ManifestSchema
    # It would download the list of licences.
    licences = {"licenses": [{"licenseId": "MIT"}]}
    monkeypatch.setattr(schema, "load_spdx_licenses", staticmethod(lambda: licences))
    folder = sketchbook / "libraries/Ebb"
    given = parser.ManifestParserFactory.new((folder / name).read_text(), name, None, str(folder))
    manifest = schema().load_manifest(given.as_dict())
    assert (manifest["name"], manifest["version"]) == ("Ebb", __version__)
    assert [example["name"] for example in manifest["examples"]] == ["TimeLeft"]


def test_a_library_is_renewed_but_a_users_cell_in_it_is_kept(tmp_path, capsys):
    command = ["amalgamate", "--library", "--output", str(tmp_path)]
    assert main(command) == main(command) == 0
    cell = tmp_path / "examples/TimeLeft/cell.h"
    main(["export", "--cell", "generic-lfp", "--capacity", "9", "--output", str(cell)])
    assert main(command) == 2 and "cell.h is not from this command" in capsys.readouterr().err
