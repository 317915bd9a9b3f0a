# make demo [PORT=8000] [DATA_DIR=./evokebase-demo]    make test [ARGS="-k onset"]    make install [PYTHON=python3.12]
PORT ?= 8000
export PORT DATA_DIR PYTHON

BIN := .venv/bin
PIP := $(BIN)/python -m pip install --disable-pip-version-check --quiet

.PHONY: install install-dev demo test test-installed lint

install: .venv/installed

install-dev: .venv/installed-dev

# With exec, a signal that make passes on reaches Evokebase and not a shell.
demo: install
	@exec $(BIN)/evokebase demo --port "$$PORT" $${DATA_DIR:+--data-dir "$$DATA_DIR"}

# By file, so that what a file's tests share is built once.
test: install-dev
	$(BIN)/python -m pytest -n 2 --dist loadfile $(ARGS)

test-installed: install-dev
	$(BIN)/python -m pytest .ci/test_installed.py $(ARGS)

lint: install-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports
	$(BIN)/python manage.py makemigrations --check --dry-run
	$(BIN)/mypy

.venv/installed: requirements.txt pyproject.toml | $(BIN)/pip
	@echo "Installing into .venv. The first time takes a minute or two."
	$(PIP) --requirement requirements.txt --editable .
	@touch $@

.venv/installed-dev: requirements-dev.txt .venv/installed
	$(PIP) --requirement requirements-dev.txt
	@touch $@

# Debian and Ubuntu ship Python without ensurepip; a pip outside the environment can stand in for it.
$(BIN)/pip:
	@for python in $${PYTHON:+"$$PYTHON"} $(if $(PYTHON),,python3 python3.13 python3.12 python3.11) ""; do \
		"$$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break; \
	done; \
	if [ -z "$$python" ]; then \
		echo "Evokebase needs Python 3.11 or later. Name one with PYTHON=/path/to/python." >&2; exit 1; \
	elif "$$python" -c 'import ensurepip' 2>/dev/null; then \
		"$$python" -m venv .venv; \
	elif "$$python" -c 'import pip' 2>/dev/null; then \
		"$$python" -m venv --without-pip .venv && "$$python" -m pip --python $(BIN)/python install --quiet pip; \
	else \
		echo "$$python has neither ensurepip nor pip. On Debian or Ubuntu: apt-get install python3-venv" >&2; exit 1; \
	fi
