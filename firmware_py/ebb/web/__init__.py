"""The live page of `ebb run --web`, with its JSON and its metrics. Not for MicroPython."""
