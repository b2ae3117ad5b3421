"""The benchmarks are too slow to run here, but they must keep up with the names that they import."""

import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FILES = sorted(path.relative_to(ROOT) for path in (ROOT / "benchmarks").rglob("*.py"))


@pytest.mark.parametrize("path", FILES, ids=str)
def test_a_benchmark_can_be_imported(path):
    module = importlib.import_module(".".join(path.with_suffix("").parts))
    assert Path(module.__file__).samefile(ROOT / path)
