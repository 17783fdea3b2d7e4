"""The shapes of what passes between stages. Only a type checker needs them."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    # time_ms, voltage_v, current_a, temperature_c, min_cell_v
    Sample = tuple[int, float, float, float | None, float | None]

    class Port(Protocol):
        """Never blocks, like machine.UART. `read` raises EOFError when no more will ever come."""

        def read(self, __most: int) -> bytes | None: ...
        def write(self, __data: bytes) -> int | None: ...
