# Every target installs what it needs. PYTHON names the interpreter to make environments from.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := $(wildcard $(addprefix ot_srrm/_cython/*/*.,pyx pxd hpp))
export PYTHON
# Packages are installed without bytecode, so the first import must be free to write it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test docs lint bench sanitize sanitize-quick sanitize-threads clean
.PHONY: check-syntax check-install check-lowest check-newest check-clang check-arm
.NOTPARALLEL:

demo: $(VENV)/.has-demo $(VENV)/.built
	$(BIN)/python examples/demo.py

# Idle threads of BLAS and PyTorch would spin on the other workers' cores.
test: $(VENV)/.has-test $(VENV)/.built
	OPENBLAS_NUM_THREADS=1 OMP_WAIT_POLICY=passive \
	    $(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal $(ARGS)

docs: $(VENV)/.has-docs $(VENV)/.built
	$(BIN)/sphinx-build -W docs docs/_build/html

# cython-lint looks for pycodestyle on the PATH.
lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(filter-out %.hpp,$(KERNELS))
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# A pin to an older BLAS kernel would slow the peers.
bench: $(VENV)/.has-bench $(VENV)/.built
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks $(ARGS)

check-syntax:
	bash scripts/check_syntax.sh

sanitize:
	bash scripts/sanitize.sh $(ARGS)

# A few problems through most kernels, on the path that every processor has.
QUICK := test_properties.py exact/test_routes.py entropic/test_caps.py::test_small_clouds_converge
sanitize-quick: $(VENV)/.has-test $(VENV)/.built
	PYTHON=$(BIN)/python OT_SRRM_SANITIZE=quick OT_SRRM_SIMD=portable HYPOTHESIS_PROFILE=few \
	    bash scripts/sanitize.sh --numprocesses=0 $(addprefix tests/algorithms/,$(QUICK))

sanitize-threads:
	bash scripts/sanitize_threads.sh $(ARGS)

check-install:
	bash scripts/check_install.sh

check-lowest:
	bash scripts/check_lowest.sh $(ARGS)

check-newest:
	bash scripts/check_newest.sh $(ARGS)

check-clang:
	bash scripts/check_clang.sh $(ARGS)

check-arm:
	bash scripts/check_arm.sh $(ARGS)

clean:
	rm -rf $(VENV) .cache build dist *.egg-info ot_srrm/_cython/*/*.so
	rm -rf docs/_build docs/gallery docs/generated

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# Apart from the package, so that one more extra does not compile the kernels again.
$(VENV)/.has-%: pyproject.toml scripts/constraints.txt | $(BIN)/pip
	$(BIN)/python scripts/requirements.py $* > $@.txt
	$(BIN)/python -m pip install --quiet --no-compile \
	    --constraint scripts/constraints.txt --requirement $@.txt
	mv $@.txt $@

$(VENV)/.built: $(KERNELS) setup.py pyproject.toml | $(BIN)/pip
	@echo "Compiling the kernels; this takes about a minute."
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@
