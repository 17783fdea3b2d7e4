# Builds one firmware, from the top of the source tree. `make firmware` runs it, and
# docs/boards.md lists the variables.

BOARD = mps2-an386
METHODS = default
OPTIMIZE = -O2
DEBUG = -g
MAIN = boards/firmware/main.c
BOARD_LD = $(BOARD_CC)
FIRMWARE = build/firmware/$(BOARD)$(if $(filter all,$(METHODS)),-all).elf

ifeq ($(METHODS),default)
SWITCHES = -DEBB_WITH_ALL=0
STACK_BYTES = 2048
SPARE_BYTES = 256
else ifeq ($(METHODS),all)
SWITCHES = -DEBB_WITH_ALL=1
STACK_BYTES = 16384
SPARE_BYTES = 1000000
else
$(error METHODS must be 'default' or 'all')
endif

include boards/$(BOARD)/board.mk

SOURCES := $(wildcard csrc/src/*.c boards/$(BOARD)/*.c) $(MAIN) $(BOARD_SOURCES) $(EXTRA_SOURCES)
OBJECTS := $(SOURCES:%.c=$(FIRMWARE).objects/%.o)
CODE := $(OPTIMIZE) $(DEBUG) -ffp-contract=off -fno-math-errno -ffunction-sections -fdata-sections
COMPILE := $(BOARD_CC) $(BOARD_CFLAGS) -std=c11 $(CODE) -Wall -Wextra \
	-Icsrc/include -Iboards/firmware $(SWITCHES) -DSPARE_BYTES=$(SPARE_BYTES) $(EXTRA_CFLAGS)
LINK := $(BOARD_LD) $(BOARD_CFLAGS) $(CODE) -Wl,--gc-sections $(BOARD_LDFLAGS) $(EXTRA_LDFLAGS)

$(FIRMWARE): $(OBJECTS) $(FIRMWARE).objects/LINK \
		$(wildcard boards/firmware/*.ld boards/$(BOARD)/*.ld)
	@$(LINK) $(OBJECTS) -o $@
	@echo "built $@"

# Only the core is optimised as a whole, so that its calls stay calls, which can be timed.
FILE_FLAGS = $(if $(filter csrc/%,$<),,-fno-lto)

$(FIRMWARE).objects/%.o: %.c $(FIRMWARE).objects/COMPILE
	@mkdir -p $(@D)
	@$(COMPILE) $(FILE_FLAGS) -MMD -MP -c $< -o $@

# Rewritten when a variable changes, so that objects built with other switches are never mixed in.
$(FIRMWARE).objects/COMPILE $(FIRMWARE).objects/LINK: always
	@mkdir -p $(@D)
	@echo '$($(@F))' | cmp -s - $@ || echo '$($(@F))' > $@

.PHONY: always
-include $(OBJECTS:.o=.d)
