# The quick checks of .ci/run, with the versions that pyproject.toml pins. In an active environment:
#   pip install pre-commit ".[lint]" && pre-commit install
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix
        language: system
        types_or: [python, pyi]
      - id: ruff-format
        name: ruff format
        entry: ruff format
        language: system
        types_or: [python, pyi]
      - id: clang-format
        name: clang-format
        entry: clang-format -i
        language: system
        types_or: [c, c++]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^python/
        pass_filenames: false
      - id: lint-imports
        name: import direction
        entry: lint-imports --no-cache
        language: system
        files: ^python/
        pass_filenames: false
