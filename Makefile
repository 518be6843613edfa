PYTHON ?= python3
BIN := .venv/bin

.PHONY: benchmark test test-slow lint docs

benchmark: .venv/agents.installed
	$(BIN)/pinch benchmark

test: .venv/dev.installed
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"

test-slow: .venv/dev.installed
	$(BIN)/pytest -n 2 --dist worksteal -m slow

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/dev.installed
	$(BIN)/sphinx-build --fresh-env --fail-on-warning --quiet docs build/docs

.PRECIOUS: .venv/%.installed
.venv/%.installed: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --constraint constraints.txt --editable '.[$*]'
	touch $@
