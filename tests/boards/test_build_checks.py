"""Builds that would go wrong at run time must fail to compile or link."""

import re
import subprocess

import pytest
from board_support import needs

from ebb import __version__
from support import ROOT

FEATURES = (ROOT / "csrc/include/ebb/features.h").read_text()
SWITCHES = sorted(set(re.findall(r"#define (EBB_WITH_\w+)", FEATURES)))
NONE = "-DEBB_WITH_ALL=0", "-DEBB_WITH_VECTOR=0"
COMPILERS = [pytest.param(name, marks=needs(name)) for name in ("gcc", "clang")]
CALLER = """#include "ebb/predictor.h"
static ebb_predictor predictor;
int main(void) { return (int)ebb_predictor_init(&predictor, &(ebb_predictor_config){0}, NULL, 0); }
"""
STORAGE = '#include "ebb/predictor.h"\nebb_prognoser kept_elsewhere;\n'


def build(folder, *words, compiler="gcc", text=""):
    """What the compiler complained of, or nothing. `text` is the source of main.c."""
    (folder / "main.c").write_text(text)
    command = [compiler, "-std=c11", "-fno-math-errno", f"-I{ROOT}/csrc/include", *words]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    return done.stderr if done.returncode else ""


@pytest.fixture(scope="module")
def core(tmp_path_factory):
    folder = tmp_path_factory.mktemp("core")
    sections = "-ffunction-sections", "-fdata-sections"
    assert not build(folder, *NONE, *sections, "-c", *ROOT.glob("csrc/src/*.c"))
    return ["-Wl,--gc-sections", *folder.glob("*.o")]


@needs("gcc")
def test_the_header_names_the_release(tmp_path):
    text = """#include <stdio.h>
    #include "ebb/predictor.h"
    int main(void) {
        printf("%s %d.%d.%d", EBB_VERSION, EBB_VERSION_MAJOR, EBB_VERSION_MINOR, EBB_VERSION_PATCH);
    }"""
    assert not build(tmp_path, "main.c", text=text)
    assert subprocess.check_output([tmp_path / "a.out"], text=True).split() == [__version__] * 2


@needs("gcc")
@pytest.mark.parametrize("compiler", COMPILERS)
def test_a_caller_links_only_with_the_switches_of_the_core(tmp_path, core, compiler):
    def link(*switches):
        return build(tmp_path, *NONE, *switches, "main.c", *core, compiler=compiler, text=CALLER)

    assert not link()
    assert subprocess.run([tmp_path / "a.out"]).returncode == 0
    for switch in SWITCHES:
        said = link(f"-U{switch}", f"-D{switch}={int(switch != 'EBB_WITH_LEARNING')}")
        assert re.search("EBB_WITH_switches|ebb_predictor_init_with_", said), switch


@needs("gcc")
@pytest.mark.parametrize("flags", [[], ["-flto"]])
def test_a_file_that_only_holds_a_struct_must_agree_too(tmp_path, core, flags):
    def link(*switches):
        assert not build(tmp_path, *flags, *NONE, *switches, "-c", "main.c", text=STORAGE)
        return build(tmp_path, *flags, *NONE, "main.c", "main.o", *core, text=CALLER)

    assert not link()
    assert "EBB_WITH_switches" in link("-DEBB_WITH_MARKOV=1")


@needs("gcc")
def test_other_languages_find_the_plain_names(tmp_path, core):
    text = "void ebb_prognoser_init(void), ebb_predictor_init(void);\n"
    text += "int main(void) { ebb_prognoser_init(); ebb_predictor_init(); }"
    assert not build(tmp_path, "main.c", *core, text=text)


@pytest.mark.parametrize("compiler", COMPILERS)
@pytest.mark.parametrize("flag", ["-ffast-math", "-Ofast", "-ffinite-math-only"])
def test_fast_math_is_refused_in_the_core_alone(tmp_path, compiler, flag):
    def check(*words):
        return build(tmp_path, "-fsyntax-only", flag, *words, compiler=compiler, text=CALLER)

    assert "-fno-fast-math" in check(ROOT / "csrc/src/guard.c")
    assert not check("-fno-fast-math", ROOT / "csrc/src/guard.c")
    assert not check("main.c")
