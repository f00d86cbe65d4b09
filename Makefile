# Each target makes the environment that it needs. `make help` lists them.
PYTHON ?= python3
BIN := .venv/bin
PIP := -m pip install --quiet --disable-pip-version-check
BENCH := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks

.DEFAULT_GOAL := help
.PHONY: help install demo test lint peers factory

help:
	@sed -n 's/^\([a-z0-9-]*\):.*## \(.*\)/\1|\2/p' Makefile | awk -F'|' '{printf "%-14s %s\n", $$1, $$2}'

install: .venv/.installed  ## install Cotside into .venv

demo: .venv/.installed  ## watch a simulated infant go through the real service
	$(BIN)/cotside demo

test: lint  ## run the checks and the tests
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal $(PYTEST_FLAGS)

lint: .venv/.test-tools  ## ruff, mypy and the import directions
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

factory: .venv/.installed  ## make the factory bundle again
	$(BIN)/cotside-lab simulate --out out/factory --infants 10 --hours 24 --seed 2026
	$(BIN)/cotside-lab train out/factory --out models/bundle/factory.bundle --serial 1 --seed 2026

peers: .venv-peers/.installed  ## install the benchmarks' peers into .venv-peers

.venv/.installed: setup.cfg
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python $(PIP) --editable .
	touch $@

.venv/.test-tools: .venv/.installed
	$(BIN)/python $(PIP) --editable '.[test]'
	touch $@

.venv-peers/.installed: benchmarks/peers.txt
	test -x .venv-peers/bin/python || $(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python $(PIP) --requirement $<
	touch $@
