name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  test:
    name: Tests and lint
    runs-on: ubuntu-latest
    timeout-minutes: 90
    # .ci/run installs Debian's packages. Debian 12 has Python 3.11, the oldest that the hub supports.
    container:
      image: debian:12
      # The tests kill processes, and something has to reap the orphans.
      options: --init --shm-size 1g
    steps:
      - name: Install git, without which the checkout is only an archive
        run: |
          apt-get -qq update
          apt-get -qq install -y --no-install-recommends ca-certificates git
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - name: Take ownership of the checkout, or git refuses to read it
        run: chown -R "$(id -u):$(id -g)" .
      - run: .ci/run
