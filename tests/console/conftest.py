import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.console.pages import Visitor, shows
from tests.support import missing


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright  # the check of the lowest versions does without it

    with sync_playwright() as playwright:
        names = ("chromium", "chromium-browser", "google-chrome", playwright.chromium.executable_path)
        path = next(filter(None, map(shutil.which, names)), None)
        if path is None:
            missing("a browser")
        with playwright.chromium.launch(executable_path=Path(path), args=["--disable-gpu"]) as chromium:
            yield chromium


@pytest.fixture
def visit():
    """Makes a visitor of a server, signed in with a role or a token if one is given."""
    with ExitStack() as stack:

        def make(api, who=None, **options):
            visitor = Visitor(api.url, **options)
            stack.callback(visitor.http.close)
            if who:
                shows(visitor.sign_in(api.tokens.get(who, who)), 200, "Sign out")
            return visitor

        yield make
