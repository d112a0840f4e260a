PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint bench

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/pgms demo

test: install
	$(BIN)/pytest --quiet --numprocesses auto --dist loadfile

typings: | install
	$(BIN)/python -m pip install --quiet --target typings micropython-rp2-rpi_pico-stubs==1.29.0.post1

lint: install typings
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file device/mypy.ini

bench: install
	$(BIN)/python benchmarks/desktop.py
	$(BIN)/python benchmarks/service.py
	$(BIN)/python benchmarks/board.py
