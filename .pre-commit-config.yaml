# The tools are those of `pip install -e ".[dev]"`, so that their versions are CI's.
repos:
  - repo: local
    hooks:
      - { id: ruff, name: ruff, entry: ruff check --fix --force-exclude, language: system, types: [python] }
      - { id: format, name: format, entry: ruff format --force-exclude, language: system, types: [python] }
      - { id: layers, name: layers, entry: lint-imports, language: system, types: [python], pass_filenames: false }
      - { id: mypy, name: mypy, entry: mypy, language: system, types: [python], pass_filenames: false }
