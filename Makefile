# Each target makes the environment that it needs. `make help` lists them.
PYTHON ?= python3
# The tests over the serial link mostly wait, so there are more workers than cores.
PYTEST_FLAGS ?= -q -n 3 --dist loadfile
BIN := .venv/bin
EXTRAS := formats,ward,cluster
PIP := -m pip install --quiet --disable-pip-version-check
# Runs each named module of benchmarks/ in turn.
benchmarks = @for name in $(1); do echo "== $$name"; \
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.$$name || exit; done

.DEFAULT_GOAL := help
.PHONY: help install demo test lint factory peers bench bench-detectors bench-forecasts bench-speed
.PHONY: bench-trials soak kills fuzz link-week test-arm test-numpy2 test-installs hil systemd-check systemd-test

help:
	@sed -n 's/^\([a-z0-9-]*\):.*## \(.*\)/\1|\2/p' Makefile | awk -F'|' '{printf "%-16s %s\n", $$1, $$2}'

install: .venv/.installed  ## install Cotside into .venv, with every extra for the workbench
	$(BIN)/python $(PIP) --editable '.[$(EXTRAS)]'

demo: .venv/.installed  ## watch a simulated infant go through the real service
	$(BIN)/cotside demo --out out/demo

test: lint  ## run the checks and the tests
	$(BIN)/python -m pytest $(PYTEST_FLAGS)

lint: .venv/.test-tools  ## ruff, mypy and the import directions
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

factory: .venv/.installed  ## make the factory bundle again
	rm -rf out/factory
	$(BIN)/cotside-lab simulate --out out/factory/plain --infants 10 --hours 18 --seed 2027
	$(BIN)/cotside-lab simulate --out out/factory/varied --infants 6 --hours 24 --seed 2026 --population varied
	$(BIN)/cotside-lab train out/factory --out models/bundle/factory.bundle --serial 1 --seed 2026

peers: .venv-peers/.installed  ## install the benchmarks' peers into .venv-peers

bench: bench-speed bench-detectors bench-forecasts bench-trials  ## rerun the figures, each beside its peer

bench-speed: .venv/.test-tools peers  ## replay, the live service, the mixtures and the point process
	$(BIN)/cotside timing --seconds 300
	$(call benchmarks,speed.released speed.whole_record speed.latency speed.updates)
	$(call benchmarks,forecast.mixtures forecast.point_process recordings link page report report.cluster ward.page)

bench-detectors: .venv/.test-tools peers  ## beats, breaths, movement and events
	$(call benchmarks,heart.beats heart.alarms heart.electrode_noise heart.spliced)
	$(call benchmarks,breathing.breaths breathing.spliced breathing.movement)
	$(call benchmarks,infant infant.detectors infant.delays report.truth)

bench-forecasts: .venv/.test-tools  ## the warning, its trust, and the papers' models
	$(call benchmarks,forecast.warning forecast.trust forecast.apnea forecast.rhythm)
	$(call benchmarks,forecast.early_detection forecast.fitzhugh_nagumo)

bench-trials: .venv/.installed  ## whether a trial's interval holds the true ratio
	$(call benchmarks,trial.coverage trial.quick_against_full)

soak: .venv/.installed  ## 72 hours, sped up, with faults, refits and updates
	$(call benchmarks,speed.soak)

kills: .venv/.test-tools  ## kill the service 200 times, and time the enable pin's fall
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.hil.kills $(KILLS_FLAGS)

fuzz: .venv/.test-tools  ## a million damaged inputs to the monitor link
	$(call benchmarks,link.fuzz)

link-week: .venv/.test-tools  ## seven days of the link on a simulated clock
	$(call benchmarks,link.week)

hil: .venv/.test-tools  ## the tests over the serial link alone, one at a time, as a bench needs
	$(BIN)/python -m pytest tests/hil

test-arm: .venv/.installed  ## the same events on aarch64 wheels, under QEMU
	benchmarks/platforms/arm.sh

test-numpy2:  ## the tests with numpy 2 and ai-edge-litert
	$(PYTHON) -m venv .venv-numpy2
	.venv-numpy2/bin/python $(PIP) --editable '.[$(EXTRAS),test]'
	.venv-numpy2/bin/python -m pip uninstall --quiet --yes tflite-runtime
	.venv-numpy2/bin/python $(PIP) --no-warn-conflicts 'numpy>=2' ai-edge-litert
	.venv-numpy2/bin/python -m pytest $(PYTEST_FLAGS)

test-installs:  ## the demo, installed from a wheel and from a git URL
	PYTHON=$(PYTHON) benchmarks/platforms/installs.sh

systemd-check: .venv/.installed  ## verify the units and rate their hardening
	systemd/check.sh

systemd-test: .venv/.installed  ## the installer and the units in a QEMU guest (needs root)
	systemd/guest/run.sh

.venv/.installed: setup.cfg
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	@echo "Installing Cotside into .venv. The first time, this takes a minute or two."
	$(BIN)/python -m pip install --disable-pip-version-check --editable .
	touch $@

.venv/.test-tools: .venv/.installed
	$(BIN)/python $(PIP) --editable '.[$(EXTRAS),test]'
	touch $@

.venv-peers/.installed: benchmarks/peers.txt
	test -x .venv-peers/bin/python || $(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python $(PIP) --requirement $<
	touch $@
