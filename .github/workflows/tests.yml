name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Run the README's test command
        shell: bash
        run: |
          command=$(grep -m1 '^python -m venv .*pytest' README.md | tr -d '\r')
          # On Windows a virtual environment keeps its programs in Scripts.
          if [ "$RUNNER_OS" = Windows ]; then command=${command//.venv\/bin/.venv\/Scripts}; fi
          eval "$command"
