"""Headless Chromium that talks to nothing but the pages it is sent to."""

import contextlib
import os

from selenium import webdriver

from support import system_program

DESKTOP, PHONE = (1280, 800), (390, 844)
_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


@contextlib.contextmanager
def chromium(profile_dir):
    options = webdriver.ChromeOptions()
    options.binary_location = system_program("chromium")
    for flag in (*_FLAGS, f"--user-data-dir={profile_dir}"):
        options.add_argument(flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    # Given the driver's path, Selenium does not try to download one.
    service = webdriver.ChromeService(system_program("chromedriver"))
    with webdriver.Chrome(options, service) as browser:
        resize(browser, DESKTOP)
        yield browser


def resize(browser, size):
    is_phone = size[0] == PHONE[0]
    metrics = {"width": size[0], "height": size[1], "deviceScaleFactor": 1, "mobile": is_phone}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": is_phone})


def text_of(browser, selector):
    """In one step, since the page replaces its parts as it updates."""
    script = "return document.querySelector(arguments[0])?.innerText ?? ''"
    return browser.execute_script(script, selector)


def console_errors(browser):
    """Since the last call. Blocked scripts and failed requests show here."""
    return [each["message"] for each in browser.get_log("browser") if each["level"] == "SEVERE"]
