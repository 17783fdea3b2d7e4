# docs/boards.md, docs/micropython.md and docs/determinism.md describe these.
.PHONY: firmware micropython evidence

firmware:
	@$(MAKE) --no-print-directory -f boards/firmware/firmware.mk

MPY_BUILD = build/micropython/$(or $(ARCH),x64)-$(or $(METHODS),default)
MPY_LIB ?= build/micropython/lib
MPY_PORTABLE = $(filter-out %/__main__.py %/cli.py %/binding.py %/extras.py \
	firmware_py/ebb/commands/% firmware_py/ebb/linux/% firmware_py/ebb/fleet/% \
	firmware_py/ebb/history/% firmware_py/ebb/web/%, \
	$(wildcard firmware_py/ebb/*.py firmware_py/ebb/*/*.py))

micropython: core
	@test -f "$(MPY_DIR)/py/dynruntime.mk" || \
		{ echo "set MPY_DIR to a MicroPython source tree" >&2; exit 2; }
	@mkdir -p $(MPY_BUILD) $(sort $(dir $(MPY_PORTABLE:firmware_py/%=$(MPY_LIB)/%)))
	@$(MAKE) -s -C $(MPY_BUILD) -f $(CURDIR)/boards/micropython/Makefile ARCH=$(or $(ARCH),x64) \
		MPY_DIR=$(abspath $(MPY_DIR)) PYTHON=$(abspath $(PYTHON))
	@cp $(MPY_BUILD)/ebb_native.mpy $(MPY_LIB)
	@cp -r firmware_py/ebb/presets $(MPY_LIB)/ebb
	@for file in $(MPY_PORTABLE:firmware_py/%.py=%); do \
		[ $(MPY_LIB)/$$file.mpy -nt firmware_py/$$file.py ] || \
		$(dir $(PYTHON))mpy-cross -s $$file.py -o $(MPY_LIB)/$$file.mpy firmware_py/$$file.py || exit 1; \
	done
	@echo "built $(MPY_LIB)"

evidence: core
	$(PYTHON) -m tools.evidence $(EVIDENCE)
