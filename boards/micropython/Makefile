# Builds ebb_native.mpy in the current folder. `make micropython` runs it.
HERE := $(dir $(lastword $(MAKEFILE_LIST)))
CORE := $(HERE)../../csrc

MOD = ebb_native
SRC = ebb_native.c $(notdir $(wildcard $(CORE)/src/*.c))
vpath %.c $(HERE) $(CORE)/src
vpath Makefile $(HERE)

# Processors without an FPU need the compiler's float routines.
RUNTIME = $(if $(filter x64,$(ARCH)),,runtime.a)
MPY_LD_FLAGS += $(addprefix -l,$(RUNTIME))
# The loader does not promise the 16-byte alignment that -O2 asks of x86 code.
UNALIGNED = $(if $(filter x64 x86,$(ARCH)),-falign-functions=1 -falign-loops=1 -falign-jumps=1)
CFLAGS_EXTRA = -std=gnu11 -O2 $(UNALIGNED) -ffp-contract=off -fno-math-errno -I$(CORE)/include \
	-DEBB_WITH_VECTOR=0 -DEBB_WITH_ALL=$(if $(filter all,$(METHODS)),1,0)

include $(MPY_DIR)/py/dynruntime.mk

$(SRC_O): $(wildcard $(CORE)/include/ebb/*.h $(CORE)/src/*.h $(CORE)/src/kernels/*.h \
	$(CORE)/src/optional/*/*.[ch])

# MicroPython's linker is slow to read all of libgcc, so the compiler's picks out what is needed.
LIBGCC = $(shell $(CROSS)gcc $(CFLAGS) -print-libgcc-file-name)
$(BUILD)/$(MOD).mpy $(BUILD)/$(MOD).native.mpy: | $(RUNTIME)
runtime.a: $(SRC_O)
	rm -rf $@ runtime && mkdir runtime
	$(CROSS)gcc $(CFLAGS) -r -nostdlib -Wl,-Map=runtime/map -o runtime/all $^ $(LIBGCC)
	cd runtime && sed -n 's/^[^ ]*libgcc\.a(\([^)]*\)).*/\1/p' map | xargs $(CROSS)ar x $(LIBGCC)
	$(CROSS)ar rcs $@ runtime/*.o
