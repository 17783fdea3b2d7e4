# `make demo` and `make test` set up what they need in .venv.

VENV ?= .venv
PYTHON := $(VENV)/bin/python
READY ?= $(VENV)/.testing
BASE := $(if $(READY),$(VENV)/.base)

CORE_SOURCES := $(wildcard csrc/src/*.c)
CORE_INCLUDED := $(shell find csrc/include csrc/src -name '*.[ch]')
CORE_CFLAGS := -std=c11 -ffp-contract=off -fno-math-errno -Icsrc/include \
	-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wdouble-promotion -Wvla -Werror
C_FILES = $(shell git ls-files '*.c' '*.h')
# A file's tests share caches, so they stay on one processor. JOBS=0 runs all in one process.
JOBS ?= auto
PYTEST := OPENBLAS_NUM_THREADS=1 $(PYTHON) -m pytest -q -n $(JOBS) --dist loadfile

.PHONY: demo test core lint sanitize install-check clean

demo: build/extension
	$(PYTHON) -m ebb demo

test: core
	$(PYTEST)

core: build/extension $(READY)

$(VENV)/.base: pyproject.toml
	python3 -m venv $(VENV)
	$(PYTHON) -m pip install -q --disable-pip-version-check 'setuptools>=77' -e .
	@mkdir -p build && touch $@ build/extension

$(VENV)/.testing: $(VENV)/.base
	$(PYTHON) -m pip install -q --disable-pip-version-check -e '.[test]'
	@touch $@

build/extension: $(CORE_SOURCES) $(CORE_INCLUDED) csrc/build_binding.py | $(BASE)
	@[ -z "$$(find $^ -newer $@ 2>&1)" ] || $(PYTHON) setup.py -q build_ext --inplace --force
	@touch $@

lint: core
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	$(PYTHON) -m mypy $$(git ls-files '*.py' | grep -v '^tests/')
	@echo clang-format and cppcheck
	@clang-format --dry-run --Werror $(C_FILES)
	@cppcheck --quiet --error-exitcode=1 --std=c11 --enable=warning,style,portability \
		--inline-suppr -DEBB_WITH_ALL=1 -DEBB_WITH_VECTOR=0 -Icsrc/include $(filter %.c,$(C_FILES))
	for cc in gcc clang; do for all in 0 1; do \
		$$cc $(CORE_CFLAGS) -DEBB_WITH_ALL=$$all -O2 -fsyntax-only $(CORE_SOURCES) || exit 1; \
	done; done

# The tests of the core again, on a copy of the package built with the sanitizers.
SANITIZERS := -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
sanitize: core
	CC=gcc CFLAGS='$(SANITIZERS) -g' $(PYTHON) setup.py -q build --force --build-base build/sanitize \
		--build-lib build/sanitize/lib
	gcc $(CORE_CFLAGS) $(SANITIZERS) -g -DEBB_WITH_VECTOR=0 -shared -fPIC $(CORE_SOURCES) \
		-o build/sanitize/core.so
	PYTHONPATH=build/sanitize/lib ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc \
		EBB_TEST_CORE=$(CURDIR)/build/sanitize/core.so \
		LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		$(PYTEST) --capture=sys tests/core

install-check: core
	$(PYTHON) -m tools.install_check

clean:
	rm -rf build firmware_py/ebb/*.so

-include mk/*.mk
