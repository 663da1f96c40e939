import pytest


def present(path):
    if not path.exists():
        pytest.skip(f"needs {path.name} in the data folder: see docs/validation.md")
    return path
