# docs/proof.md describes these.
.PHONY: proof mutants

proof: core
	$(PYTHON) -m tools.proof $(PROOF)

mutants: core
	$(PYTHON) -m tools.mutants $(MUTANTS)
