"""The dated history that `ebb run` keeps beside its state, in SQLite. Not for MicroPython."""
