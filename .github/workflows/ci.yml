name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    container:
      # Debian 12 has Python 3.11 and PostgreSQL 15, the oldest that Hookmeter supports.
      image: debian:12
      # The chaos round mounts a small disk, and the embedded database may enter a namespace.
      options: --init --privileged
    timeout-minutes: 45
    steps:
      - run: apt-get update && apt-get install -y git ca-certificates
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: bash .ci/run

  macos-kit:
    runs-on: macos-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: make test ARGS="tests/kit -m ''"

  # The server does not run on Windows, and the suite's fixtures need it. This installs and runs the client commands.
  windows-client:
    runs-on: windows-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: python -m pip install -c requirements.lock .
      - run: python -P tests/cli/client_check.py
