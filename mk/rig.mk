.PHONY: rig rig-home

# Every shipped scenario against `ebb run`. RIG takes further words for `ebb rig test`.
rig: core
	$(PYTHON) -m ebb rig test --junit build/rig.xml $(RIG)

# Simulated flights that turn for home when Ebb says so.
rig-home: core
	$(PYTHON) -m ebb rig home
