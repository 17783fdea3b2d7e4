"""What keeps a loop that drives an instrument free to switch it off."""

import contextlib
import queue
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ebb.errors import EbbError
from ebb_hil.plant.sensor import Sample
from ebb_hil.rig.testbed.clock import Clock
from ebb_hil.rig.testbed.scpi import Instrument

NAP_S = 0.1  # how often a wait looks for a reason to stop
# Every signal that would end or suspend the process and that a Python handler can serve.
_SIGNALS = "INT TERM HUP QUIT TSTP ALRM VTALRM PROF USR1 USR2 XCPU PWR BREAK"


@dataclass(frozen=True)
class Ending:
    reason: str
    planned: bool  # the cut-off or the end of the duty, as against a fault or a signal
    confirmed_off: bool = False
    duration_s: float = 0.0
    charge_ah: float = 0.0


class _Consumer:
    """Hands samples on from a thread, so a stuck disk or terminal cannot delay the cut-off."""

    def __init__(self, consume: Callable[[Sample], None]) -> None:
        self.error: Exception | None = None
        self.samples: queue.SimpleQueue[Sample | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, args=(consume,), daemon=True)
        self._thread.start()

    def _work(self, consume: Callable[[Sample], None]) -> None:
        try:
            for sample in iter(self.samples.get, None):
                consume(sample)
        except Exception as error:
            self.error = error

    def finish(self) -> None:
        self.samples.put(None)
        self._thread.join()


@contextlib.contextmanager
def _signals_noted(caught: list[str]) -> Iterator[None]:
    """Only note signals, so that not even a second Ctrl-C interrupts switching off."""

    def note(number: int, _: object) -> None:
        caught.append(signal.Signals(number).name)

    numbers = [getattr(signal, f"SIG{name}", None) for name in _SIGNALS.split()]
    # Under nohup the hang-up is ignored, and stays so.
    wanted = [n for n in numbers if n is not None and signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, note) for number in wanted}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class Vigil:
    """The clock of one run, and the consumers that each get all its samples."""

    def __init__(self, instrument: Instrument, clock: Clock) -> None:
        self.last: Sample = (0, 0.0, 0.0, None, None)
        self.charge_ah = 0.0
        self._instrument, self._clock = instrument, clock
        self._started_s = clock.now_s()
        self._signals: list[str] = []
        self._consumers: list[_Consumer] = []

    def run(
        self, work: Callable[[], Ending], consumers: Sequence[Callable[[Sample], None]]
    ) -> Ending:
        """Do `work`, which may switch the instrument on. However that ends, switch it off."""
        self._consumers = [_Consumer(consume) for consume in consumers]
        with _signals_noted(self._signals):
            try:
                self._started_s = self._clock.now_s()
                ending = work()
            except Exception as error:
                ending = Ending(str(error) or repr(error), planned=False)
            finally:
                off = self._instrument.switch_off()
        return Ending(ending.reason, ending.planned, off, self.last[0] / 1000, self.charge_ah)

    def finish(self) -> Exception | None:
        """Wait for the consumers to catch up. Returns what stopped one, if anything did."""
        for consumer in self._consumers:
            consumer.finish()
        return next((c.error for c in self._consumers if c.error), None)

    def elapsed_s(self) -> float:
        return self._clock.now_s() - self._started_s

    def publish(self, sample: Sample) -> None:
        self.charge_ah += sample[2] * (sample[0] - self.last[0]) / 3.6e6
        self.last = sample
        for consumer in self._consumers:
            consumer.samples.put(sample)

    def wait(self, until_s: float) -> None:
        while True:
            if self._signals:
                raise EbbError(f"stopped by {self._signals[0]}")
            for consumer in self._consumers:
                if consumer.error:
                    raise EbbError(f"cannot record or show the readings: {consumer.error}")
            if (left_s := until_s - self.elapsed_s()) <= 1e-9:
                return
            self._clock.sleep(min(left_s, NAP_S))
