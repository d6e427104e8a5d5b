PYTHON ?= python3
BIN := .venv/bin
# An older wheel is better than a newer release that would need a compiler.
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --prefer-binary

.PHONY: demo test lint

demo: .venv/.base
	$(BIN)/sostenuto demo

# A transcription first compiles the kernels that most tests use, which each worker would otherwise do for itself.
test: .venv/.test
	$(BIN)/sostenuto transcribe app/demo.ogg -o .venv/demo.mid --force
	$(BIN)/python -m pytest --numprocesses 3 --dist loadgroup

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python

.venv/.base: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Sostenuto needs Python 3.11 or later; name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	@touch $@

.venv/.test .venv/.lint: .venv/.%: .venv/.base
	$(INSTALL) --editable ".[$*]"
	@touch $@
