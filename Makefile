PYTHON ?= python3
BIN := .venv/bin
# An installed uv is used if there is one; otherwise the environment gets its own.
UV := $(shell command -v uv 2>/dev/null || echo $(BIN)/uv)

.PHONY: run test bench lint lint-page install

run: install
	$(BIN)/dynnorm serve

# Many tests wait for a camera or a timeout, so three processes suit two cores.
test: install
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder

bench: install
	$(BIN)/python -m benchmarks $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	@if command -v npm >/dev/null || [ -n "$$CI" ]; then $(MAKE) --no-print-directory lint-page; \
	else echo "The studio's page was not checked. That needs npm: apt-get install npm"; fi

lint-page: node_modules/.package-lock.json
	npm run --silent lint

node_modules/.package-lock.json: package.json package-lock.json
	npm ci --silent --ignore-scripts --no-audit --no-fund

# --inexact keeps uv itself, which the lock file does not list. --no-build refuses a dependency that has no wheel.
install: | $(BIN)/python $(UV)
	$(UV) sync --frozen --inexact --no-build --quiet --python $(BIN)/python

$(BIN)/python:
	@$(PYTHON) tools/check_system.py
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
