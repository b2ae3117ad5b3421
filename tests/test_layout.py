"""The source stays in pieces that a newcomer can take in, and what users call says what it does."""

import importlib
import inspect
from collections import Counter
from pathlib import Path

from tests.compatibility.surface import PUBLIC_PACKAGES

SOURCE = Path(__file__).parents[1] / "service/pointd"
MODULES = [each for each in SOURCE.rglob("*.py") if each.name != "__init__.py"]


def test_no_folder_has_over_twenty_modules_and_no_module_over_400_lines():
    assert max(Counter(each.parent for each in MODULES).values()) <= 20
    assert [each for each in MODULES if len(each.read_text(encoding="utf-8").splitlines()) > 400] == []


def test_every_public_function_and_method_has_a_docstring():
    packages = [importlib.import_module(f"pointd.{name}") for name in PUBLIC_PACKAGES]
    things = [getattr(package, name) for package in packages for name in package.__all__]
    things += [member for each in things if inspect.isclass(each) for _, member in inspect.getmembers(each)]
    functions = [each for each in things if inspect.isfunction(each) or inspect.ismethod(each)]
    ours = [each for each in functions if each.__module__.startswith("pointd") and not each.__name__.startswith("_")]
    assert len(ours) > 50
    assert [each.__qualname__ for each in ours if not each.__doc__] == []
