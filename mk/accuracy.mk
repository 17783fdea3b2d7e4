# docs/accuracy.md describes these. DATA is a folder of suites and lives.
LOGS = $(if $(filter file,$(origin DATA)),../shared/data,$(DATA))

.PHONY: accuracy conditions holdout

accuracy: core
	$(PYTHON) -m benchmarks.accuracy $(LOGS)

conditions: core
	$(PYTHON) -m benchmarks.accuracy.conditions $(LOGS)

holdout: core
	@mkdir -p build/holdout
	$(PYTHON) -m benchmarks.accuracy.holdout > build/holdout/tuning.h
	CFLAGS='-include $(CURDIR)/build/holdout/tuning.h' $(PYTHON) setup.py -q build --force \
		--build-base build/holdout --build-lib build/holdout/lib
	PYTHONPATH=build/holdout/lib $(PYTHON) -m benchmarks.accuracy.holdout $(LOGS)
