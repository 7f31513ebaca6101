"""The system's Chromium, kept to loopback."""

import os
import shutil
from contextlib import asynccontextmanager

import pytest
from playwright.async_api import async_playwright

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
PATIENCE_MS = 90_000


def find_chromium():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    if found := next(filter(None, map(shutil.which, names)), None):
        return found
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    return give_up("no Chromium: put it on PATH, or its path in $CHROMIUM")


@asynccontextmanager
async def open_page(**options):
    executable = find_chromium()
    async with (
        async_playwright() as playwright,
        await playwright.chromium.launch(executable_path=executable, args=FLAGS) as browser,
    ):
        defaults = {"viewport": {"width": 1280, "height": 860}, "locale": "en-GB"}
        context = await browser.new_context(service_workers="block", **defaults | options)
        context.set_default_timeout(PATIENCE_MS)
        yield await context.new_page()
