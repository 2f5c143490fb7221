"""The verdict, the detector and the terms of a fit in tcspcctl, Python and the metrics."""
import pytest
import tcspcd
from tcspcd.messages import parse

from samples import MISFIT, SPAD, connect, ctl, finished, two_lasers
from web_support import Web, metrics


def in_python(daemon):
    with connect(daemon) as client:
        return client.result()


def test_a_doubtful_result_is_doubtful_everywhere(start_daemon):
    daemon, _ = finished(start_daemon, MISFIT)
    result = in_python(daemon)
    severities = {each.code: each.severity for each in result.warnings}
    assert result.quality == "doubtful"
    assert (severities["poor-fit"], severities["irf-fitted"]) == ("doubt", "note")
    printed = ctl(daemon, "result")
    assert "\nquality    doubtful\n" in printed
    assert "poor-fit: [doubt] " in printed and "irf-fitted: [note] " in printed
    assert " doubtful\n" in ctl(daemon, "watch", "--count", 1)
    with Web(daemon) as web:
        web.wait_state(lambda state: state["result"])
        found = metrics(web)
    assert [found["tcspc_quality", "0", word].value
            for word in ("good", "doubtful", "none")] == [0, 1, 0]
    assert [found["tcspc_warning_severity", "0", code].value
            for code in ("irf-fitted", "poor-fit")] == [0, 1]


def test_a_real_detector_with_its_guard_and_advice(start_daemon):
    daemon, raw = finished(start_daemon, SPAD)
    result = in_python(daemon)
    pileup, recovery = result.pileup, result.pileup.recovery
    assert result.quality == "good" and pileup.guard_ns > 29.5 and 0 < pileup.used_fraction < 1
    assert recovery.efficiency[recovery.age_ns < 25].max() == 0
    assert result.advice.light_factor == raw["advice"]["light_factor"]
    printed = ctl(daemon, "result")
    assert f"guard      {pileup.guard_ns:.4g} ns; {100 * pileup.used_fraction:.1f} %" in printed
    for text in printed, ctl(daemon, "watch", "--count", 1):
        assert f"advice     {result.advice.text}\n" in text
    with Web(daemon) as web:
        web.wait_state(lambda state: state["result"])
        assert metrics(web)["tcspc_guard_time_seconds", "0"].value * 1e9 == pytest.approx(
            pileup.guard_ns)


def test_gates_a_rise_and_scatter(start_daemon, tmp_path):
    daemon, _ = finished(start_daemon, two_lasers(tmp_path))
    first, second = in_python(daemon).gates
    assert [each.rising for each in first.lifetime.components] == [True, False]
    assert second.lifetime.scatter_fraction == pytest.approx(0.1, abs=0.01)
    _, *printed = ctl(daemon, "result").split("\n\ngate ")
    assert " ns (rise); fraction -0.3" in printed[0] and "\nscatter    " in printed[1]
    watched = ctl(daemon, "watch", "--count", 1)
    for gate, text in zip((first, second), printed, strict=True):
        figure = str(gate.lifetime).replace("±", "+-")
        assert figure in text and figure.removesuffix(" ns") in watched


def test_python_reads_a_result_of_the_first_release(start_daemon):
    _, raw = finished(start_daemon, MISFIT)
    for holder, key in ((raw, "quality"), (raw, "gates"), (raw["warnings"][0], "severity"),
                        (raw["pileup"], "guard_ns"), (raw["lifetime"], "scatter_fraction")):
        del holder[key]
    result = parse(tcspcd.Result, raw)
    assert result.quality is None and result.revised is False and result.lifetime.mean_ns > 0


@pytest.mark.parametrize("value, error, text", [
    (3.96612, 0.00064, "3.96612 ± 0.00064"), (2.54123, 0.0999, "2.54 ± 0.10"),
    (54321.5, 567, "54320 ± 570"), (2.54123, None, "2.541"), (2.54123, float("nan"), "2.541")])
def test_a_value_is_rounded_with_its_error(value, error, text):
    assert tcspcd.with_error(value, error) == text
