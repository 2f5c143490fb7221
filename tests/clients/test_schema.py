"""Real messages and replies of every kind, held to docs/protocol.schema.json."""
import copy
import json

import pytest
import tcspcd
from jsonschema import Draft202012Validator, ValidationError

from support import DATA, PATIENCE_S, ROOT, needs_data

SCHEMA = json.loads((ROOT / "docs/protocol.schema.json").read_text())
KINDS = {entry["$ref"].rpartition("/")[2] for entry in SCHEMA["anyOf"]}


def fields_described(schema):
    if "$ref" in schema:
        return fields_described(SCHEMA["$defs"][schema["$ref"].rpartition("/")[2]])
    found = dict(schema.get("properties", {}))
    for part in (*schema.get("allOf", []), *filter(None, [schema.get("items")])):
        found.update(fields_described(part))
    return found


def undescribed(value, schema):
    """The schema lets later releases add fields, but it must know all of this one's."""
    if isinstance(value, list):
        return [name for item in value[:8] for name in undescribed(item, schema)]
    fields = fields_described(schema)
    if not isinstance(value, dict) or not fields:
        return []
    return [name for key, item in value.items()
            for name in (undescribed(item, fields[key]) if key in fields else [key])]


def check(kind, message):
    schema = {"$ref": f"#/$defs/{kind}", "$defs": SCHEMA["$defs"]}
    Draft202012Validator(schema).validate(message)
    assert undescribed(message, schema) == []
    return kind


def test_every_kind_of_message(start_daemon, tmp_path):
    Draft202012Validator.check_schema(SCHEMA)
    daemon = start_daemon({"source.speed": 0.02, "record.dir": tmp_path, "sim.channels": 2,
                           "estimator.interval_ms": 300, "slice.every_s": 0.005,
                           "sim.scan_width": 8, "image.region": "0,0,4,4"})
    subscriber = daemon.subscribe("")
    subscriber.until("result.01", lambda result: result["lifetime"])
    seen = set()
    for kind, request in [
            ("record_reply", {"cmd": "record", "name": "all"}),
            ("status_reply", {"cmd": "status"}),
            ("record_reply", {"cmd": "record", "stop": True}),
            ("run_reply", {"cmd": "stop"}),
            ("result_reply", {"cmd": "result", "channel": 1}),
            ("histogram_reply", {"cmd": "histogram"}),
            ("slices_reply", {"cmd": "slices"}),
            ("error_reply", {"cmd": "image", "channel": 9}),
            ("runs_reply", {"cmd": "runs", "limit": 5}),
            ("irf_capture_reply", {"cmd": "irf-capture", "channel": 0}),
            ("status_reply", {"cmd": "status"}),
            ("irf_capture_reply", {"cmd": "irf-capture", "channel": 0, "clear": True}),
            ("get_reply", {"cmd": "get", "key": "sim.tau_ns"}),
            ("settings_reply", {"cmd": "get"}),
            ("set_reply", {"cmd": "set", "key": "density.method", "value": "sinc"}),
            ("error_reply", {"cmd": "get", "key": "no.such"}),
            ("run_reply", {"cmd": "clear"}),
            ("run_reply", {"cmd": "start", "photons": 20000, "precision": 1e-6})]:
        seen |= {check("request", request), check(kind, daemon.request(**request))}
    last_run = daemon.status()["run"]
    while True:
        topic, message, _ = subscriber.receive()
        kind = topic.partition(".")[0]
        seen.add(check("slice_message" if kind == "slice" else kind, message))
        if message["run"] == last_run and message.get("state") == "finished":
            break
    assert seen == KINDS

    result = daemon.ok("result")["result"]
    for spoil in (lambda wrong: wrong.pop("run"), lambda wrong: wrong["lifetime"].pop("mean_ns"),
                  lambda wrong: wrong["density"]["values"].append("NaN")):
        spoil(wrong := copy.deepcopy(result))
        with pytest.raises(ValidationError):
            check("result", wrong)
    with pytest.raises(AssertionError):
        check("result", {**result, "lifetime": {**result["lifetime"], "novel": 1}})


def from_file(name):
    return pytest.param({"source.driver": "file", "source.path": DATA / name}, marks=needs_data,
                        id=name)


@pytest.mark.parametrize("settings", [
    pytest.param({"sim.photons": 3}, id="three photons"),
    pytest.param({"sim.photons": 20000, "sim.mu": 0, "sim.dark_hz": 1e6}, id="flat"),
    pytest.param({"source.driver": "picoquant", "picoquant.library": "/nowhere.so"}, id="lost"),
    from_file("hh2_t2.ptu"), from_file("atto550_decay.txt")])
def test_messages_with_unknowns(start_daemon, settings):
    daemon = start_daemon({"source.speed": "max", **settings})
    status = daemon.wait_status(lambda status: status["state"] != "acquiring")
    check("status_reply", status)
    for each in status["channels"]:
        check("result_reply", daemon.ok("result", channel=each["channel"]))
    with tcspcd.Client(daemon.control, daemon.publish, timeout_s=PATIENCE_S) as client:
        for each in client.status().channels:
            assert client.result(each.channel).photons == each.photons
