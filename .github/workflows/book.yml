name: Test and publish

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:

permissions:
  contents: read

env:
  POPDYN_CACHE: ${{ github.workspace }}/.cache/popdyn
  POPDYN_REQUIRE_DATA: "1"
  PYTHON: python # The one from setup-python. Left to choose, run.py prefers the runner's own 3.12.

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.12"
      - run: python run.py popdyn data --fetch
      - run: python run.py lint
      - run: python run.py test --all

  # Other systems, and Colab's Python. No job waits for this one.
  elsewhere:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    continue-on-error: true
    strategy:
      fail-fast: false
      matrix:
        include:
          - {os: macos-latest, python: "3.12"}
          - {os: windows-latest, python: "3.12"}
          - {os: ubuntu-latest, python: "3.13"}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - run: python run.py popdyn data --fetch
      - run: python run.py test --all

  # Early warning that a library has changed an internal that we use. No job waits for this one.
  newest:
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.12"
      - run: python run.py popdyn data --fetch
      # pip reports that these break our caps, and goes on. It keeps to their caps on each other.
      - run: .venv/bin/python -m pip install --upgrade pymc pytensor nutpie numba llvmlite arviz xarray
      - run: .venv/bin/python -m pip list
      - run: python run.py test --all

  # A push publishes the committed notebooks. The weekly run executes every chapter again.
  build:
    needs: test
    if: github.event_name != 'pull_request'
    runs-on: ubuntu-latest
    timeout-minutes: 240
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.12"
      - if: github.event_name == 'push'
        run: python run.py read
      - if: github.event_name != 'push'
        run: python run.py book --profile full --data real
      - run: python run.py slides --out _build/html
      - run: python run.py pdf --out _build/html
        continue-on-error: true
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  publish:
    needs: build
    if: github.ref == 'refs/heads/main'
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - id: deploy
        uses: actions/deploy-pages@v5

  # Colab opens only what is on GitHub, so the students' notebooks are kept on the branch `course`.
  course:
    if: github.event_name == 'push'
    runs-on: ubuntu-latest
    concurrency: course
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.12"
      - run: python run.py popdyn init course
      - run: |
          git config user.name github-actions
          git config user.email github-actions@github.com
          git add --force course
          parent=()
          if git fetch origin course; then parent=(-p FETCH_HEAD); fi
          commit=$(git commit-tree "$(git write-tree --prefix=course/)" "${parent[@]}" -m "Notebooks for students")
          git push origin "$commit:refs/heads/course"
