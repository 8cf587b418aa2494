PYTHON ?= python3
BIN := .venv/bin
# An installed uv is used if there is one; otherwise the environment gets its own.
UV := $(shell command -v uv 2>/dev/null || echo $(BIN)/uv)

.PHONY: run test lint install

run: install
	$(BIN)/dynnorm serve

test: install
	$(BIN)/pytest

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# --inexact keeps uv itself, which the lock file does not list.
install: | $(BIN)/python $(UV)
	$(UV) sync --frozen --inexact --quiet --python $(BIN)/python

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Dynnorm needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
