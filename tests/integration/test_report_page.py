"""The report as a whole: what it says, what it survives, and how a browser lays it out."""

import html
import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from importlib.metadata import version

import numpy as np
import pytest
from report_cases import DT, N, binary, detection, posterior, result_of

import spinmbh
from spinmbh.io import KeyEntry
from spinmbh.model.constants import DAY
from spinmbh.model.noise import TabulatedNoise
from spinmbh.report import write_report
from spinmbh.report.provenance import script
from spinmbh.search.settings import Settings

NAME = '<img src=x onerror="alert(1)">&'
#: Shows the report in frames of three widths, and writes down what the browser made of it.
PROBE = """<!DOCTYPE html><body><pre id="seen"></pre>
<iframe width="360" src="report.html"></iframe>
<iframe width="800" src="report.html"></iframe>
<iframe width="1400" src="report.html"></iframe>
<script>onload = () => seen.textContent = JSON.stringify(Array.from(window, frame => {
  const page = frame.document, root = page.documentElement;
  page.querySelectorAll("details").forEach(details => details.open = true);
  return {
    heading: page.querySelector("h1").textContent,
    pictures: Array.from(page.images, image => image.naturalWidth && image.clientWidth),
    overflow: root.scrollWidth - root.clientWidth,
    lost: Array.from(page.links).filter(a => !page.querySelector(a.hash)).length,
  };
}))</script>"""


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    """A report with everything in it, and markup in every name."""
    sources = binary(20, 300), binary(33, 40)
    data = replace(spinmbh.simulate(sources, n=N, dt=DT, rng=1), name=NAME)
    result = result_of(
        detection(sources[0], 300),
        detection(sources[1], 40, settled=False),
        warnings=(f"warned {NAME}",),
        glitches=((5 * DAY, 5.1 * DAY),),
    )
    result = replace(result, instrument=replace(result.instrument, name=NAME))
    key = [KeyEntry(sources[0], f"found {NAME}"), KeyEntry(binary(10, 5), f"missed {NAME}")]
    rough = replace(posterior(sources[1], converged=False), warnings=(f"sampled {NAME}",))
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(path, data, result, key=key, posteriors=[posterior(sources[0]), rough])
    return path


def words(path):
    markup = re.sub("<style>.*</style>", "", path.read_text("utf-8"), flags=re.DOTALL)
    return html.unescape(re.sub("<[^>]*>", " ", markup))


def test_the_page_says_what_an_analyst_must_know(full):
    text = words(full)
    for expected in (
        f"warned {NAME}",
        "The budget ran out before the modes settled",
        "The sampler has not converged for source_1",
        f"sampled {NAME}",
        "Found 1 of 2 true sources: 1 missed, 1 false",
        f"is found {NAME} of the key",
        "after the data end",
        "0.750",
        "1,500 effective samples",
        f"spinmbh {version('spinmbh')}",
        "rng=7",
        "5.0000  8,640  left out",
    ):
        assert expected in text


def test_names_cannot_become_markup_and_nothing_is_fetched(full):
    page = full.read_text("utf-8")
    assert "<img src=x" not in page
    assert "<script" not in page
    addresses = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert addresses
    assert all(address.startswith(("#", "data:image/png;base64,")) for address in addresses)
    assert not re.search(r"url\(|@import", page)


def test_chromium_shows_every_picture_at_every_width(full, tmp_path):
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if browser is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    probe = full.with_name("probe.html")
    probe.write_text(PROBE)
    flags = "--headless --no-sandbox --disable-gpu --disable-background-networking "
    flags += "--disable-component-update --no-first-run --allow-file-access-from-files --dump-dom"
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path}", probe.as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    frames = json.loads(html.unescape(re.search('<pre id="seen">(.*?)</pre>', shown)[1]))
    assert len(frames) == 3
    for frame in frames:
        assert frame["heading"] == f"2 sources in {NAME}"
        assert len(frame["pictures"]) == 4 + 2 * 8
        assert min(frame["pictures"]) > 120
        assert frame["overflow"] == frame["lost"] == 0


def test_the_printed_settings_give_back_the_settings(monkeypatch):
    prior = spinmbh.Prior(mass1=(2e6, 3e6), coalescence_time=(1e5, 1234567.891))
    settings = Settings(prior, band=(2e-5, 4e-3), effort=1 / 3, noise="estimate")
    settings = settings.for_sources([])
    monkeypatch.setattr(spinmbh, "search", lambda data, **options: options)
    names = {"spinmbh": spinmbh, "data": "data"}
    exec(script(replace(result_of(), settings=settings)), names)
    assert names["result"] == {"settings": settings, "rng": 7}


def test_a_day_of_noise_with_no_source(tmp_path):
    data = replace(spinmbh.simulate([], n=5760, rng=1), instrument=None)
    result, f = result_of(), np.geomspace(1e-6, 0.1, 400)
    noise = TabulatedNoise(f, result.instrument.psd(f))
    result = replace(result, instrument=replace(result.instrument, noise=noise))
    write_report(tmp_path / "r.html", data, result, key=[], posteriors=[])
    text = words(tmp_path / "r.html")
    assert "No source was found" in text
    assert "a table of 400 numbers" in text


def test_gaps_no_noise_and_sources_outside_the_data(tmp_path):
    source = binary(20, 300)
    data = spinmbh.simulate(source, n=N - 2880, dt=DT, t0=2 * DAY, noise=False)
    for series in data.channels.values():
        series[:500] = series[25000:27000] = series[-700:] = np.nan
    bare = detection(source, 300)
    bare = replace(bare, modes=(replace(bare.best, errors={}),), progress=())
    outside = (detection(replace(source, coalescence_time=t), 1) for t in (0.5 * DAY, 3e8))
    write_report(tmp_path / "r.html", data, result_of(bare, *outside))
    text = words(tmp_path / "r.html")
    assert "gap or glitch" in text
    assert not re.search(r"\bnan\b", text)


def test_a_refusal_leaves_the_old_report(tmp_path):
    path, data = tmp_path / "r.html", spinmbh.simulate([], n=2880, dt=DT, rng=1)
    path.write_text("old")
    with pytest.raises(spinmbh.InputError, match="0 posteriors given for 1 source"):
        write_report(path, data, result_of(detection(binary(1, 20), 20)), posteriors=[])
    with pytest.raises(spinmbh.InputError, match="cannot be written"):
        write_report(tmp_path / "absent" / "r.html", data, result_of())
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_matplotlib_loads_late_and_pyplot_never(tmp_path):
    code = """
import sys, spinmbh, spinmbh.report
from spinmbh.search.result import SearchResult, Settings
assert "matplotlib" not in sys.modules
data = spinmbh.simulate([], n=2880, dt=60.0, rng=1)
spinmbh.report.write_report(sys.argv[1], data, SearchResult((), Settings(), 1, data.instrument))
assert "matplotlib.pyplot" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", code, tmp_path / "r.html"], capture_output=True)
    assert (done.returncode, done.stdout) == (0, b""), done.stderr
