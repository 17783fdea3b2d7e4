# Builds ebb_native.mpy in the current folder. `make micropython` runs it.
HERE := $(dir $(lastword $(MAKEFILE_LIST)))
CORE := $(HERE)../../csrc

MOD = ebb_native
SRC = ebb_native.c $(notdir $(wildcard $(CORE)/src/*.c))
vpath %.c $(HERE) $(CORE)/src
vpath Makefile $(HERE)

# Processors without an FPU need the compiler's float routines.
LINK_RUNTIME = $(if $(filter x64,$(ARCH)),0,1)
# The loader does not promise the 16-byte alignment that -O2 asks of x86 code.
UNALIGNED = $(if $(filter x64 x86,$(ARCH)),-falign-functions=1 -falign-loops=1 -falign-jumps=1)
CFLAGS_EXTRA = -std=gnu11 -O2 $(UNALIGNED) -ffp-contract=off -fno-math-errno -I$(CORE)/include \
	-DEBB_WITH_VECTOR=0 -DEBB_WITH_ALL=$(if $(filter all,$(METHODS)),1,0)

include $(MPY_DIR)/py/dynruntime.mk

$(SRC_O): $(wildcard $(CORE)/include/ebb/*.h $(CORE)/src/*.h $(CORE)/src/kernels/*.h \
	$(CORE)/src/optional/*/*.[ch])
