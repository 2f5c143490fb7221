"""Gates, rises and the verdict in what tcspc-analyze writes for people and for tables."""
import csv
import io
import json
import re
import xml.etree.ElementTree as xml

import numpy as np
import pytest

from laboratory import Setup, draw, rising
from support import run, set_flags, wait_until

SVG = "{http://www.w3.org/2000/svg}"
SETUP = Setup()


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    """Two lasers, of which the first gives a rise: the result, the summary, the row, the folder."""
    folder = tmp_path_factory.mktemp("figures")
    shares = SETUP.light(rising(0.6, 3)) + 0.5 * SETUP.light({1: 1}, 14)
    np.savetxt(folder / "pie", draw(np.random.default_rng(1), shares, 3e8, 1e-3), "%d")
    flags = [*set_flags({"source.bin_ps": 25, "source.period_ns": 25}), folder / "pie"]
    result = json.loads(run("tcspc-analyze", "--json", "--export", folder, *flags).stdout)
    [row] = csv.DictReader(io.StringIO(run("tcspc-analyze", "--csv", *flags).stdout))
    return result["channels"][0], run("tcspc-analyze", *flags).stdout, row, folder


def test_the_summary(outputs):
    summary = outputs[1]
    assert len(re.findall("quality +good", summary)) == 3 and "gate 2" in summary
    assert re.search(r"-25\.\d % of the photons \(a rise\)", summary)


def test_the_row(outputs):
    result, _, row, _ = outputs
    assert row["quality"] == "good" and (row["fixed1"], row["fixed3"]) == ("false", "")
    assert float(row["amplitude1"]) == pytest.approx(-1, abs=0.05)
    assert float(row["gate2_mean_ns"]) == pytest.approx(result["gates"][1]["lifetime"]["mean_ns"])
    assert row["gate3_quality"] == "" and list(row).index("warnings") == 36


def test_the_table_of_components(outputs):
    rows = list(csv.DictReader((outputs[3] / "pie.ch00.components.csv").open()))
    assert [row["gate"] for row in rows] == ["1", "1", "2"]
    assert [float(row["tau_ns"]) for row in rows] == pytest.approx([0.6, 3, 1], rel=0.01)


def test_the_plot(outputs):
    plot = xml.parse(outputs[3] / "pie.ch00.svg")
    text = "\n".join("".join(each.itertext()) for each in plot.iter(f"{SVG}text"))
    measured = re.findall(r"\d+\.(\d+) ± \d+\.(\d+)", text)
    assert len(measured) == 6 and all(len(value) == len(error) for value, error in measured)
    assert "(a rise)" in text and not re.search(r"\de[-+]\d|100000", text)
    assert len(plot.findall(f"{SVG}path[@class='gate']")) == 2


def test_a_recordings_name_and_settings_are_shown(start_daemon, tmp_path):
    daemon = start_daemon({"record.dir": tmp_path, "fit.components": 1})
    daemon.ok("stop")
    path = daemon.ok("record", name="a")["path"]
    daemon.ok("start", name="=5 mg/ml", photons=5000)
    wait_until(lambda: daemon.ok("status")["end_reason"])
    summary = run("tcspc-analyze", path).stdout
    assert re.search("name +=5 mg/ml", summary) and re.search("recorded .*fit.components", summary)
    [row] = csv.DictReader(io.StringIO(run("tcspc-analyze", "--csv", path).stdout))
    assert row["name"] == "'=5 mg/ml"
