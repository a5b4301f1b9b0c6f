PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadgroup
PORTABLE := tests/product/test_portability.py tests/product/results/test_one_interface.py

.PHONY: demo test test-slow test-bounds test-spawn test-oldest lint docs tutorials benchmark

demo: $(READY)
	mkdir -p out
	$(BIN)/supplynet solve paper --out out/paper.json --plot out/paper.png

test: $(READY)
	$(PYTEST) -m "not slow"

test-slow: $(READY)
	$(PYTEST) -m slow

# Kernels that check their indices need a cache of their own.
test-bounds: $(READY)
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=build/checked-kernels $(PYTEST) -m bounds

# Workers are started as on Windows and macOS.
test-spawn: $(READY)
	SUPPLYNET_WORKERS=spawn $(PYTEST) -m portable $(PORTABLE)

# Each library is at the oldest version that pyproject.toml allows, and the kernels have a cache of their own.
# pandapower is left out, since it would raise four of the others. Its oldest version is the one that is pinned.
test-oldest:
	$(PYTHON) -m venv build/oldest
	$(PYTHON) .ci/oldest.py >build/oldest/constraints.txt
	build/oldest/bin/pip install --quiet --constraint build/oldest/constraints.txt \
		--editable ".[water,maps,certify,dask]" matpowercaseframes pypower pytest hypothesis
	NUMBA_CACHE_DIR=build/oldest/kernels build/oldest/bin/pytest -q -m portable $(PORTABLE)

# mypy and import-linter do not follow the mapping of the four folders into one package, so they read a copy.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed/supplynet
	tar -c --exclude __pycache__ instances formulations solvers -C supplynet . | tar -x -C build/typed/supplynet
	cd build/typed && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p supplynet
	cd build/typed && ../../$(BIN)/lint-imports ../../pyproject.toml --no-cache

# A broken link, like any other warning, fails the build.
docs: $(READY)
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --builder html docs build/docs

tutorials: $(READY)
	$(BIN)/python tests/tutorials.py

benchmark: $(READY)
	$(BIN)/python benchmarks/run.py $(TOPICS)

$(READY): pyproject.toml setup.py constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@
