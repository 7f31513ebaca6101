name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  version:
    name: Versions agree
    runs-on: ubuntu-latest
    timeout-minutes: 5
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - name: Compare the tag with the manifest and pyproject.toml
        shell: python
        run: |
          import json
          import os
          import sys
          import tomllib
          from pathlib import Path

          manifest = Path("custom_components/thermal_flex/manifest.json")
          project = Path("pyproject.toml")
          versions = {
              "the tag": os.environ["GITHUB_REF_NAME"].removeprefix("v"),
              manifest.name: json.loads(manifest.read_text())["version"],
              project.name: tomllib.loads(project.read_text())["project"]["version"],
          }
          if len(set(versions.values())) > 1:
              found = ", ".join(f"{where} has {version}" for where, version in versions.items())
              sys.exit(f"The versions differ: {found}.")

  ci:
    name: CI
    needs: version
    uses: ./.github/workflows/ci.yml

  release:
    name: Build and publish
    needs: ci
    runs-on: ubuntu-latest
    timeout-minutes: 15
    permissions:
      contents: write # To make the release.
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - name: Build the hub's wheel and source archive
        run: |
          source script/lib.sh
          find_uv
          "${uv:?}" build --out-dir dist
      - name: Check that the wheel installs and runs
        run: |
          python3 -m venv "$RUNNER_TEMP/hub"
          "$RUNNER_TEMP/hub/bin/pip" install --quiet --constraint requirements/hub.txt dist/*.whl
          "$RUNNER_TEMP/hub/bin/thermal-flex" serve --help
      # HACS takes the integration from the tag itself, so the release carries only the hub.
      - name: Make the release
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          options=(--verify-tag --generate-notes)
          [[ $GITHUB_REF_NAME =~ ^v[0-9.]+$ ]] || options+=(--prerelease)
          gh release create "$GITHUB_REF_NAME" "${options[@]}" dist/*.whl dist/*.tar.gz
