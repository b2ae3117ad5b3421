"""What every process of `tests.forks` starts with."""

import gc
import importlib
import pkgutil
from contextlib import suppress

import pointd
from pointd.api.app import description
from pointd.console.app import all_pages
from pointd.console.rendering import load_templates

for module in pkgutil.walk_packages(pointd.__path__, "pointd."):
    if not module.name.endswith(("__main__", "migrations.env")):  # importing these runs them
        with suppress(ImportError):  # the tests of that module will say so
            importlib.import_module(module.name)
load_templates()
all_pages()
description()
gc.freeze()  # or a child's first collection would copy all of its parent's memory
