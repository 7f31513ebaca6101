name: Validate

on:
  push:
    branches: [main]
  pull_request:
  # Both validators follow their projects' newest rules, so they can fail with no change here.
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  hassfest:
    name: hassfest
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v6
        with:
          # This leaves out the demo's component, which is never published.
          sparse-checkout: custom_components
          persist-credentials: false
      - uses: home-assistant/actions/hassfest@master

  hacs:
    name: HACS
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      # It reads the repository through GitHub's API, so it needs no checkout.
      - uses: hacs/action@main
        with:
          category: integration
          comment: "false"
