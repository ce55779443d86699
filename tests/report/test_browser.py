"""A report in a real browser. BROWSER names Chromium or Chrome, if it is not on the path."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import fluxcharge

BROWSER = shutil.which(os.environ.get("BROWSER", "chromium")) or shutil.which("google-chrome")
FLAGS = """
    --headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom
"""
# The policy turns any request but for the page's own data into a violation, which is listed.
WATCH = """
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:;
      style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<script>
  var faults = [];
  addEventListener("error", e => faults.push("error in " + e.target.tagName), true);
  addEventListener("securitypolicyviolation", e => faults.push("request to " + e.blockedURI));
</script>
"""
FRAMES = """
<iframe src="watched.html" width="1280" height="720"></iframe>
<iframe src="watched.html" width="375" height="667"></iframe>
<script>
  onload = () => document.title = JSON.stringify([...document.querySelectorAll("iframe")].map(
    ({contentWindow: view, contentDocument: page}) => ({
      faults: view.faults,
      drawn: [...page.images].every(image => image.naturalWidth > 0),
      shown: page.querySelector("#lead img").getBoundingClientRect().bottom <= view.innerHeight,
      fits: page.documentElement.scrollWidth <= view.innerWidth,
    })));
</script>
"""
SOUND = {"faults": [], "drawn": True, "shown": True, "fits": True}


def _opened(page):
    """Return what is seen at the width of a desktop and of a phone."""
    Path("watched.html").write_text(page.replace("<head>", f"<head>{WATCH}"))
    Path("frames.html").write_text(FRAMES)
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    words = [BROWSER, *FLAGS.split(), *as_root, f"--user-data-dir={Path.cwd() / 'profile'}"]
    words.append(Path("frames.html").resolve().as_uri())
    shown = subprocess.run(words, capture_output=True, text=True, timeout=120, check=True).stdout
    return json.loads(html.unescape(re.search("<title>(.*)</title>", shown)[1]))


@pytest.mark.study
@pytest.mark.figures
@pytest.mark.skipif(not BROWSER and not os.environ.get("CI"), reason="Chromium is not installed")
def test_a_report_opens_with_its_answer_and_with_no_error_or_request():
    run = fluxcharge.run(
        backend="native:boston", size=4, sweeps=3, circuits=20, shots=50, seed=1, order="shuffled"
    )
    page = (run.path / "report.html").read_text()
    assert "with the learned errors" in page
    assert _opened(page) == [SOUND, SOUND]
    spoilt = _opened(page.replace("<h1>", '<img src="missing.png"><h1>'))
    assert spoilt[0]["faults"]
