name: CI
on:
  pull_request:
  push:
    branches: [main]
permissions:
  contents: read
env:
  CONSTRAINTS: constraints.txt
  MPGSD_OFFLINE: "1"
jobs:
  tests:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: {python-version: "3.11"}
      - run: sudo apt-get update && sudo apt-get install --yes --no-install-recommends coinor-cbc
      - run: make lint
      - run: make docs
      - run: make test
  gates:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with: {fetch-depth: 0}
      - uses: actions/setup-python@v5
        with: {python-version: "3.11"}
      - run: make check
      - run: make compatibility
        if: ${{ !cancelled() }}
      - run: make check-times BASE=HEAD^1
        if: ${{ !cancelled() && github.event_name == 'pull_request' }}
