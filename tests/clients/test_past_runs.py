"""Named runs and the archive in tcspcctl and Python, and the recipe that uses them."""
import csv
import io
import json

import pandas
import pytest

from samples import FORMULA, connect, ctl

QUICK = {"source.speed": 0.05, "sim.channels": 2}


def test_the_shell_names_runs_and_lists_them(start_daemon):
    daemon = start_daemon(QUICK)
    printed = ctl(daemon, "start", "--photons", 20000, "--wait", "--name", FORMULA,
                  "--label", "pH=7.4", "--label", 'a,"b"=x=\x1b')
    assert f'\nname       {FORMULA}; pH=7.4; a,"b"=x=?\n' in printed
    ctl(daemon, "start", "photons=30000", "name=5 mg/ml", "--wait")
    assert "5 mg/ml" in ctl(daemon, "status") and FORMULA in ctl(daemon, "result", "--run", 2)
    past = daemon.ok("result", run=2, channel=1)["result"]
    counts = [int(line.split()[1])
              for line in ctl(daemon, "histogram", 1, "--run", 2).splitlines()[1:]]
    assert sum(counts) == past["photons"]

    rows = list(csv.DictReader(io.StringIO(ctl(daemon, "runs", "--csv"))))
    row, = [each for each in rows if (each["run"], each["channel"]) == ("2", "1")]
    assert row["name"] == '\'=1+1;\'@A1, "µ" <b>' and row["label_pH"] == "7.4"
    assert row['label_a,"b"'] == "x=\x1b" and rows[-1]["label_pH"] == ""
    assert float(row["mean_ns"]) == pytest.approx(past["lifetime"]["mean_ns"], rel=1e-12)
    assert float(row["ended"]) == pytest.approx(past["time"], abs=60)
    with connect(daemon) as client:
        assert set(client.runs()[0]) == set(row)

    _, *lines = ctl(daemon, "runs", "5 mg/ml").splitlines()
    assert [(line.split()[0], line.endswith(" 5 mg/ml")) for line in lines] == [("3", True)] * 2
    assert "older runs" in ctl(daemon, "runs", "--limit", 1)
    assert json.loads(ctl(daemon, "runs", "--json", "--since", 4e9))["runs"] == []


def test_python_gives_rows_for_a_data_frame_and_archived_results(start_daemon):
    daemon = start_daemon(QUICK)
    with connect(daemon) as client:
        first = client.measure(photons=20000, name=FORMULA, labels={"pH": 7.4, "run": "x"})
        assert (first.name, first.labels) == (FORMULA, {"pH": "7.4", "run": "x"})
        client.set("sim.mu", 0)
        client.set("sim.dark_hz", 0)
        client.start(name="dark")
        assert client.status().name == "dark"
        client.stop()
        assert client.result(run=first.run) == first and client.result(run=99) is None
        assert client.histogram(run=first.run).counts.sum() == first.photons
        table = pandas.DataFrame(client.runs()).set_index("name")
        assert [row["name"] for row in client.runs(limit=1)] == ["dark"]
        assert [row["channel"] for row in client.runs(FORMULA)] == [0, 1]
    assert table.mean_ns.dtype == float and pandas.isna(table.mean_ns["dark"])
    row = table.loc[FORMULA].iloc[0]
    assert (row.run, row.label_run, row.mean_ns) == (
        first.run, "x", pytest.approx(first.lifetime.mean_ns, rel=1e-12))


def test_results_leave_out_the_run_that_was_replaced(start_daemon):
    daemon = start_daemon(QUICK)
    with connect(daemon) as client:
        for _ in range(3):
            client.start()
            next(client.results())
            run = client.start(photons=20000)
            assert {each.run for each in client.results()} == {run}
