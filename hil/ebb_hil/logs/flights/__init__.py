"""Autopilots' own logs. Each reader gathers every battery's readings; `batteries` picks one."""
