PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo test lint benchmark

demo: $(READY)
	mkdir -p out
	$(BIN)/supplynet solve paper --out out/paper.json --plot out/paper.png

test: $(READY)
	$(BIN)/pytest -q -n auto --maxprocesses 4

# mypy does not follow the mapping of the four folders into one package, so it reads a tree of links.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed/supplynet
	cd build/typed/supplynet && ln -s ../../../supplynet/* ../../../instances ../../../formulations ../../../solvers .
	cd build/typed && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p supplynet

benchmark: $(READY)
	$(BIN)/python benchmarks/run.py

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@
