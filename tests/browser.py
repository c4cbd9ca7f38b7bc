"""A real browser for tests: the system's Chromium, driven by Playwright."""

import os
import shutil
from contextlib import contextmanager

import pytest


@contextmanager
def chromium():
    """Skips where there is no browser, unless MARKET_SIM_REQUIRE_BROWSER is set."""
    from playwright.sync_api import sync_playwright

    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    if (path := next(found, None)) is None:
        reason = "no chromium on PATH"
        (pytest.fail if os.environ.get("MARKET_SIM_REQUIRE_BROWSER") else pytest.skip)(reason)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        try:
            yield browser
        finally:
            browser.close()
