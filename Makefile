# Every target first sets up what it needs and skips what is there. PYTHON=... chooses the interpreter for .venv.

FRAMEWORK ?= os-ken
OUT ?= out
WORKERS ?= 2
BIN = .venv/bin
# One worker runs all the tests of a file, so that the fixtures which they share are made once.
PYTEST = $(BIN)/python -m pytest -n $(WORKERS) --dist loadfile

# These reach the shell as variables and not as text, so no file name can be taken for a command.
override SCENARIO := $(value SCENARIO)
export SCENARIO OUT PYTHON

ifeq ($(FRAMEWORK),ryu)
FRAMEWORK_SETUP = ryu
FRAMEWORK_FLAGS = --controller-python .venv-ryu/bin/python
else ifneq ($(FRAMEWORK),os-ken)
$(error FRAMEWORK must be os-ken or ryu, not '$(FRAMEWORK)')
endif

# This bundled example needs Suricata. Its VNF commands are the project's own, so they are allowed.
EDGE = topologies/examples/edge.yaml
ifeq ($(SCENARIO),edge)
override SCENARIO := $(EDGE)
endif
ifeq ($(SCENARIO),$(EDGE))
EXAMPLE_SETUP = suricata
EXAMPLE_FLAGS = --allow-commands
endif

.PHONY: help setup emulate test test-kernel quick lint package

help:
	@echo 'make emulate      place, steer and prove in the lab: [SCENARIO=FILE|edge] [FRAMEWORK=ryu] [ARGS=--shell]'
	@echo 'make setup        only the Python environment, which is enough for placement'
	@echo 'make test         every test, the lab included'
	@echo 'make test-kernel  the examples and the tests marked kernel, on the kernel datapath in QEMU'
	@echo 'make quick        the fast tests, without the lab'
	@echo 'make lint         ruff, mypy and the import rules'
	@echo 'make package      install from a wheel and from a git URL, and run the example on each'

setup:
	@scripts/setup python solver

emulate:
	@scripts/setup lab python solver $(FRAMEWORK_SETUP) $(EXAMPLE_SETUP)
	@scripts/with-lab-rights $(BIN)/python -m emulation run $(FRAMEWORK_FLAGS) $(EXAMPLE_FLAGS) \
		--out "$$OUT" --report "$$OUT/report.html" $(ARGS) $${SCENARIO:+-- "$$SCENARIO"}

test:
	@scripts/setup dev solver
	@scripts/setup lab ryu suricata etcd dhcp || [ -z "$$CI" ]
	@scripts/setup browser || [ -z "$$CI" ]
	$(PYTEST) -m 'not lab and not kernel' $(ARGS)
	scripts/with-lab-rights $(PYTEST) -m lab -p no:cacheprovider $(ARGS)

# KERNEL_CACHE=FOLDER lets several checkouts share one unpacked kernel.
test-kernel:
	@scripts/setup kernel dev solver lab ryu suricata
	$(BIN)/python -m tests.kernel $(ARGS)

quick:
	@scripts/setup dev solver
	$(PYTEST) -m 'not lab and not kernel and not slow' $(ARGS)

lint:
	@scripts/setup dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

package:
	@scripts/setup dev lab
	scripts/check-package
