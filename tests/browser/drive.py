"""Drives a run's report in Chromium, through ChromeDriver's WebDriver interface.

python3 tests/browser/drive.py REPORT.html [FOLDER for screenshots]
"""

import base64
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import urllib.request
from pathlib import Path
from typing import Any

ELEMENT = "element-6066-11e4-a52e-4f735466cecf"
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1280,900",
]


class Browser:
    """One Chromium session under a ChromeDriver of our own."""

    def __init__(self, profile: str) -> None:
        self.driver = subprocess.Popen(["chromedriver", "--port=0"], stdout=subprocess.PIPE, text=True)
        assert self.driver.stdout
        started = (re.search(r"successfully on port (\d+)", line) for line in self.driver.stdout)
        self.address = f"http://127.0.0.1:{next(found for found in started if found)[1]}/session"
        self.opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        self.profile = profile

    def start(self) -> None:
        as_root = hasattr(os, "geteuid") and os.geteuid() == 0
        flags = [*FLAGS, f"--user-data-dir={self.profile}", *(["--no-sandbox"] if as_root else [])]
        wanted = {
            "goog:chromeOptions": {"binary": shutil.which("chromium"), "args": flags},
            "goog:loggingPrefs": {"browser": "ALL", "performance": "ALL"},
        }
        self.address += "/" + self.call("", {"capabilities": {"alwaysMatch": wanted}})["sessionId"]

    def stop(self) -> None:
        try:
            if not self.address.endswith("/session"):
                self.call("", method="DELETE")
        finally:
            self.driver.terminate()
            self.driver.wait()

    def call(self, path: str, body: Any = None, method: str | None = None) -> Any:
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(self.address + path, data, {"Content-Type": "application/json"}, method=method)
        with self.opener.open(request, timeout=120) as response:
            return json.load(response)["value"]

    def element(self, selector: str) -> str:
        return "/element/" + self.call("/element", {"using": "css selector", "value": selector})[ELEMENT]

    def click(self, selector: str) -> None:
        self.call(self.element(selector) + "/click", {})

    def evaluate(self, expression: str) -> Any:
        return self.call("/execute/sync", {"script": f"return {expression}", "args": []})

    def texts(self, selector: str) -> list[str]:
        return list(self.evaluate(f"[...document.querySelectorAll({json.dumps(selector)})].map(e => e.textContent)"))

    def screenshot(self, folder: Path | None, name: str) -> None:
        if folder:
            (folder / f"{name}.png").write_bytes(base64.b64decode(self.call("/screenshot")))


def check_sorting(browser: Browser, table: str, column: int) -> None:
    for descending in (False, True):
        browser.click(f"{table} th:nth-child({column}) button")
        values = [float(text) for text in browser.texts(f"{table} td:nth-child({column})") if text != "-"]
        assert len(set(values)) > 1 and values == sorted(values, reverse=descending), values


def check(browser: Browser, report: Path, pictures: Path | None) -> None:
    nodes = json.loads(report.with_name("summary.json").read_text())["nodes"]
    browser.call("/url", {"url": "about:blank"})
    browser.call("/se/log", {"type": "performance"})
    browser.call("/url", {"url": report.as_uri()})
    assert browser.evaluate("document.querySelector('.callout').getBoundingClientRect().bottom < innerHeight")

    check_sorting(browser, "#node-table", 5)
    assert browser.texts("#node-table td button")[0] == max(nodes, key=lambda name: nodes[name]["mean"])
    browser.click("details:has(th:nth-child(8)) summary")
    check_sorting(browser, "table.sortable:has(th:nth-child(8))", 2)

    wanted = [name for name in nodes if name.endswith("]")][-1]
    browser.call(browser.element("#node-search") + "/value", {"text": wanted.upper()})
    found = browser.texts("#node-table td button")
    assert sorted(found) == sorted(name for name in nodes if wanted.lower() in name.lower()), found

    browser.click(f"#node-table tbody tr:nth-child({found.index(wanted) + 1}) button")
    assert browser.texts("dialog[open] h3") == [wanted]
    assert len(browser.texts("dialog[open] svg:has(polyline, polygon)")) == 6
    assert not browser.evaluate("/NaN|undefined/.test(document.querySelector('dialog').innerHTML)")
    browser.screenshot(pictures, "node")
    browser.click("dialog button")
    assert browser.texts("dialog[open]") == []

    phone = {"width": 375, "height": 800, "deviceScaleFactor": 1, "mobile": True}
    browser.call("/goog/cdp/execute", {"cmd": "Emulation.setDeviceMetricsOverride", "params": phone})
    browser.call("/refresh", {})
    assert browser.evaluate("document.documentElement.scrollWidth") <= 375, "the page is wider than a phone"
    browser.screenshot(pictures, "phone")
    printed = base64.b64decode(browser.call("/print", {}))
    assert printed.startswith(b"%PDF")
    if pictures:
        (pictures / "printed.pdf").write_bytes(printed)

    assert (console := browser.call("/se/log", {"type": "browser"})) == [], console
    events = [json.loads(entry["message"])["message"] for entry in browser.call("/se/log", {"type": "performance"})]
    asked = {event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"}
    assert {url for url in asked if not url.startswith("data:")} == {report.as_uri()}, asked


def main() -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        browser = Browser(profile)
        try:
            browser.start()
            check(browser, Path(sys.argv[1]).resolve(), Path(sys.argv[2]) if sys.argv[2:] else None)
        finally:
            browser.stop()
    print("The page sorts, searches, opens plots, fits a phone and prints, with no error and no network request.")


if __name__ == "__main__":
    main()
