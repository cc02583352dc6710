PYTHON ?= python3
BIN := .venv/bin
PACKAGES := golden hw sim fpga cli

.PHONY: demo test lint

demo: .venv/.product
	$(BIN)/ewabp generate planar:5 --p 0.05 --out build/demo
	$(BIN)/ewabp verify build/demo --shots 1000
	$(BIN)/ewabp study planar:5 --p 0.05 --bits 6,float --shots 100000 --out build/demo/study.csv

test: .venv/.dev
	$(BIN)/pytest -n auto

# mypy finds packages by folder, so it gets a tree laid out as they are imported.
lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing/ewabp
	$(foreach package,$(PACKAGES),ln -sfn ../../../$(package) build/typing/ewabp/$(package);)
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@ .venv/.product
