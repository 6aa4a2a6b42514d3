name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    # .ci/run installs Debian's packages as root, and its tests make namespaces and mounts.
    container:
      image: python:3.11-bookworm
      options: --privileged --init --shm-size=2g
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run
      - run: >-
          unshare --net sh -c
          "ip link set lo up && make test-slow ONLY='test_installs or test_server or test_api or test_tracker'"
      - run: make test-cluster ONLY='test_slurm and (outlasts or cancelled)'
        env: {REQUIRE_HOSTS: 1}
