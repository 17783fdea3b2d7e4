# docs/accuracy.md describes these. DATA is a folder of suites and lives.
LOGS = $(if $(filter file,$(origin DATA)),../shared/data,$(DATA))

SCORE := OPENBLAS_NUM_THREADS=1 $(PYTHON) -m benchmarks.accuracy

.PHONY: accuracy scores baseline ablate conditions holdout

accuracy: core
	$(SCORE) $(LOGS)

# Fails if a score is clearly worse than in benchmarks/accuracy/baseline.json, which `make baseline` rewrites.
scores: core
	$(SCORE).baseline $(LOGS)

baseline: core
	$(SCORE).baseline $(LOGS) --write

# ABLATE names some of the mechanisms in csrc/src/mechanisms.h.
ablate: core
	$(SCORE).ablate $(LOGS) $(ABLATE)

conditions: core
	$(SCORE).conditions $(LOGS)

holdout: core
	@mkdir -p build/holdout
	$(PYTHON) -m benchmarks.accuracy.holdout > build/holdout/tuning.h
	CFLAGS='-include $(CURDIR)/build/holdout/tuning.h' $(PYTHON) setup.py -q build --force \
		--build-base build/holdout --build-lib build/holdout/lib
	PYTHONPATH=build/holdout/lib $(PYTHON) -m benchmarks.accuracy.holdout $(LOGS)
