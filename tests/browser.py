"""Opening a report in headless Chromium, and noting what goes wrong there."""

import contextlib
import os
import shutil
from typing import Any, NamedTuple

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
# No traffic of the browser's own, and WebGL in software. Playwright makes a fresh profile.
FLAGS = ["--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update"]
FLAGS += ["--disable-sync", "--disable-gpu", "--enable-unsafe-swiftshader"]


class Opened(NamedTuple):
    page: Any
    errors: list[str]
    requests: list[str]  # for anything but the file itself and what it holds


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        sandbox = os.geteuid() != 0  # Chromium's sandbox does not start as root
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS, chromium_sandbox=sandbox)
        with contextlib.closing(browser):
            yield browser


@contextlib.contextmanager
def opened(browser, path, width=1100, touch=False):
    address, errors, requests = path.resolve().as_uri(), [], []
    device = {"viewport": {"width": width, "height": 800}, "has_touch": touch, "is_mobile": touch}
    with contextlib.closing(browser.new_context(**device, offline=True)) as context:
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda r: r.url.startswith((address, "data:", "blob:")) or requests.append(r.url))
        page.goto(address, timeout=120_000)
        page.wait_for_selector("body.drawn", timeout=120_000)
        yield Opened(page, errors, requests)
