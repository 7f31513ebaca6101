# The hooks run the tools in .venv/, so their versions are the ones that CI uses.
# Run `script/setup hub` once before the first commit.
minimum_pre_commit_version: "3.2.0"
default_install_hook_types: [pre-commit, pre-push]
default_stages: [pre-commit]

repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: "ruff: lint"
        entry: .venv/hub/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: "ruff: format"
        entry: .venv/hub/bin/ruff format --force-exclude
        language: system
        types: [python]
      - id: lint
        name: ruff, mypy and the import boundaries
        entry: script/lint
        language: system
        pass_filenames: false
        always_run: true
        stages: [pre-push]
