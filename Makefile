# `make demo` and `make test` work on a fresh clone; both create .venv as needed.

PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
PIP = "$(BIN)/pip"

.PHONY: demo test lint site clean

demo: .venv/.installed
	test -f demo/Makefile || "$(BIN)/mme" sample demo --domain global
	PATH="$(BIN):$$PATH" $(MAKE) -C demo

test: .venv/.tools
	"$(BIN)/pytest" -n 2 --dist loadfile --no-loadscope-reorder

lint: .venv/.tools
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

# Any warning fails it, and a broken link or anchor is one.
site: .venv/.tools
	rm -rf build/site
	"$(BIN)/python" -m sphinx --quiet --fail-on-warning --conf-dir docs/site . build/site
	@echo "Open build/site/index.html"

clean:
	rm -rf build demo

.venv/.installed: pyproject.toml
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	$(PIP) install --quiet --editable .
	touch $@

.venv/.tools: pyproject.toml
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	$(PIP) install --quiet --editable '.[test,lint,site]'
	touch .venv/.installed $@
