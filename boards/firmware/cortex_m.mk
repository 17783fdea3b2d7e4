# What the board.mk of any Cortex-M includes, after setting BOARD_CFLAGS.
# Optimising at the link saves 4% of the flash. Left alone, it would merge large frames.
OPTIMIZE = -Os -flto -flto-partition=one -fconserve-stack
BOARD_CC = arm-none-eabi-gcc
# Freestanding also keeps loops, such as the one in memcpy, from becoming library calls.
BOARD_CFLAGS += -mthumb -ffreestanding
BOARD_SOURCES = boards/firmware/cortex_m.c
BOARD_LDFLAGS = -nostartfiles -Lboards/firmware -Tboards/$(BOARD)/board.ld \
	-Wl,--defsym=STACK_BYTES=$(STACK_BYTES)
