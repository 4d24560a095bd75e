VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

# Use a local copy of the real data when one sits beside the checkout.
ifneq ($(wildcard ../shared/data),)
export POPDYN_DATA ?= $(abspath ../shared/data)
endif

.PHONY: book read test lint lab setup pins clean

book: $(READY)  ## Run every chapter with the quick profile, and render the book
	$(BIN)/popdyn build

read: $(READY)  ## Render the committed notebooks, with no sampling
	$(BIN)/jupyter-book build . --warningiserror --keep-going --all

test: $(READY)
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/check-jsonschema --builtin-schema github-workflows .github/workflows/*.yml
	$(BIN)/check-jsonschema --builtin-schema citation-file-format CITATION.cff

lab: $(READY)  ## Open the notebooks in JupyterLab
	$(BIN)/jupyter lab book/notebooks

setup: $(READY)

pins: $(BIN)/uv  ## Rewrite requirements.txt from the ranges in pyproject.toml
	$(BIN)/uv pip compile pyproject.toml --universal --python-version 3.12 --extra dev \
		--no-header --no-annotate --quiet --output-file requirements.txt

clean:
	rm -rf _build

$(BIN)/uv:
	python="$$(sh tools/find-python)" && "$$python" -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

# Without bytecode, importing PyMC takes several times as long.
$(READY): requirements.txt pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.txt -e .
	touch $@
