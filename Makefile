# `make run` and `make test` need only Python 3.11 to 3.13: they build .venv first.
PYTHON ?= $(shell for p in python3 python3.13 python3.12 python3.11; do \
	$$p -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))' 2>/dev/null \
	&& echo $$p && break; done)
BIN := .venv/bin
READY := .venv/.installed

.PHONY: run test test-slow test-cluster test-windows test-lowest test-newest lint docs env lock

run: $(READY)
	$(BIN)/rhvrp run experiment=demo

test: $(READY)
	$(BIN)/pytest --numprocesses 2 --dist loadfile

test-slow: $(READY)
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder \
		-m 'slow and not (cluster or windows)' -k '$(ONLY)'

test-cluster: $(READY)
	.ci/install cluster
	$(BIN)/pytest --numprocesses 2 -m cluster -k '$(ONLY)' tests/cluster

test-windows: $(READY)
	.ci/install windows
	$(BIN)/pytest -m windows tests/test_windows.py

# The tests without the lock: each requirement at the lowest version that pyproject.toml allows, or
# at the newest, as `pip install` takes it today. The test tools are always at their newest.
test-lowest: RESOLUTION := lowest-direct
test-newest: RESOLUTION := highest
test-lowest test-newest: test-%: $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-$*
	$(BIN)/uv pip compile --quiet pyproject.toml --python .venv-$* --resolution $(RESOLUTION) \
		--extra peers --extra postgres --extra tuning --output-file .venv-$*/requirements.txt
	$(BIN)/uv pip install --quiet --python .venv-$* --compile-bytecode \
		--requirement .venv-$*/requirements.txt --editable '.[dev]'
	.venv-$*/bin/pytest --numprocesses 2 --dist loadfile -m 'not (cluster or windows)' -k '$(ONLY)'

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(CURDIR)/$(BIN):$$PATH" .ci/typecheck

# Writes the reference from the code, and then the site to site/.
docs: $(READY)
	$(BIN)/python docs/site/reference.py
	.ci/layout
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict --config-file docs/site/mkdocs.yml

env: $(READY)

lock: $(BIN)/uv
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.lock

$(BIN)/uv:
	@test -n "$(PYTHON)" || { echo "rhvrp needs Python 3.11 to 3.13: make PYTHON=path/to/python"; exit 2; }
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv

$(READY): $(BIN)/uv pyproject.toml requirements.lock
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode \
		--requirement requirements.lock --editable .
	touch $@
