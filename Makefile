PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-whole test-slow lint docs bench pages

demo: $(VENV)/.installed
	$(BIN)/namiyoke run namiyoke/studies/caisson/template.toml

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile

test-whole: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 -m 'whole and not slow'

test-slow: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 -m slow

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build --strict
	@echo "The manual is in site/index.html"

bench: $(VENV)/.installed-bench
	$(BIN)/python benchmarks/commands.py
	$(BIN)/python benchmarks/sliding.py
	$(BIN)/python benchmarks/lifetimes.py
	$(BIN)/python benchmarks/models.py
	$(BIN)/python benchmarks/design.py
	$(BIN)/python benchmarks/structures.py
	$(BIN)/python benchmarks/engine.py
	$(BIN)/python benchmarks/calibration.py
	$(BIN)/python benchmarks/records.py

pages: $(VENV)/.installed
	$(BIN)/namiyoke reproduce --out docs/reference
	$(BIN)/python benchmarks/sampling_page.py
	$(BIN)/python benchmarks/tutorial_pages.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
