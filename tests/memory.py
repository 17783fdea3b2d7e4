"""How much memory a piece of work keeps, whatever ran before it in the process."""

import gc
import struct
import sys
import tracemalloc


def _held_bytes(folder):
    # The interpreter's own caches and free lists are bounded, but they are charged to whoever
    # fills them, and `struct` starts its cache afresh at every hundredth format.
    struct._clearcache()
    getattr(sys, "_clear_internal_caches", sys._clear_type_cache)()
    gc.collect()
    only = tracemalloc.Filter(True, f"*/ebb/{folder}/*")
    return sum(trace.size for trace in tracemalloc.take_snapshot().filter_traces([only]).traces)


def growth_bytes(folder, work, repeats=3):
    """How much more a folder of `ebb` holds after `work` is repeated than after its first call."""
    tracemalloc.start()
    try:
        work()
        first = _held_bytes(folder)
        for _ in range(repeats):
            work()
        return _held_bytes(folder) - first
    finally:
        tracemalloc.stop()
