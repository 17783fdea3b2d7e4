"""The tests cache simulated packs, which a mutant may share, and the core's answers, which not."""

import functools
import gc
import inspect
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

from ebb import Prognoser

_Cached = type(functools.cache(len))


@contextmanager
def forgetting_the_core() -> Iterator[None]:
    """Afterwards, empty the cache of every function that made a prognoser meanwhile."""
    callers: set[object] = set()
    make = Prognoser.__init__

    @functools.wraps(make)
    def watched(*args: Any, **options: Any) -> None:
        callers.update(frame.f_code for frame, _ in traceback.walk_stack(inspect.currentframe()))
        make(*args, **options)

    with mock.patch.object(Prognoser, "__init__", watched):
        yield
    for found in gc.get_objects():
        if type(found) is _Cached and getattr(found.__wrapped__, "__code__", None) in callers:
            found.cache_clear()
