PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
RIVALS := benchmarks/rivals/.venv

# The processes already share the cores among them.
SERIAL := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST := $(SERIAL) $(BIN)/pytest --dist loadfile --no-loadscope-reorder
EVIDENCE := evidence-tests evidence-route evidence-mortgages evidence-kills

.PHONY: demo test lint evidence $(EVIDENCE) docs bench lock compiled

demo: compiled
	$(BIN)/creditcycle demo demo-workspace

# On small frames polars' threads only cost time. The tests of `make evidence` use them all.
test: compiled
	POLARS_MAX_THREADS=1 $(PYTEST) -n 2 -m 'not evidence'

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Two parts at a time, and all of them even if one fails.
evidence: compiled
	$(MAKE) --no-print-directory --keep-going --jobs=2 $(EVIDENCE)

evidence-tests: compiled
	$(PYTEST) -n 2 -m evidence

# These two need the publishers' files, in the folder that CREDITCYCLE_REFERENCE_DATA names.
evidence-route: compiled
	$(SERIAL) $(BIN)/python -m evidence.booked_route

evidence-mortgages: compiled
	$(SERIAL) $(BIN)/python -m evidence.mortgage_book

evidence-kills: compiled
	$(SERIAL) $(BIN)/python -m evidence.kills 4

docs: $(READY)
	$(BIN)/python -m creditcycle.report.reference docs/reference

# A benchmark that fails, or rivals that cannot be installed, do not stop the others.
bench: compiled
	-$(MAKE) --no-print-directory $(RIVALS)/.ready
	@failed=; for name in $(basename $(notdir $(wildcard benchmarks/*.py))); do \
		echo "== $$name"; $(BIN)/python -m benchmarks.$$name || failed="$$failed $$name"; \
	done; test -z "$$failed" || { echo "Failed, or missed a target:$$failed"; exit 1; }

# As an installed wheel is. Where Python may not write bytecode, each process would compile anew.
compiled: $(READY)
	@$(BIN)/python -m compileall -q creditcycle assets pipelines

$(RIVALS)/.ready: benchmarks/rivals/requirements.lock | $(READY)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(RIVALS)
	$(BIN)/uv pip install --quiet --python $(RIVALS)/bin/python --require-hashes -r $<
	touch $@

lock:
	$(BIN)/uv pip compile pyproject.toml --extra dev --extra dask --extra s3 --universal --python-version 3.11 \
		--generate-hashes --no-header --quiet --output-file requirements.lock

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --require-hashes -r requirements.lock
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --editable .
	touch $@
