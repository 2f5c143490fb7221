"""Includes run one way, as docs/architecture.md says."""
import re

import pytest

from support import ROOT

LAYERS = ["common", "drivers", "daemon/acquire", "daemon/estimate", "daemon/settings",
          "daemon/pipeline", "daemon/state", "daemon/run", "daemon/serve", "daemon", "tools"]


def includes(folder):
    found = [(path.relative_to(ROOT).as_posix(), name)
             for path in (ROOT / folder).rglob("*.[ch]")
             for name in re.findall(r'^#include ["<](.*)[">]', path.read_text(), re.M)]
    assert found
    return found


def layer(path):
    return next((rank for rank, name in enumerate(LAYERS) if path.startswith(name + "/")), -1)


@pytest.mark.parametrize("folder", ["common", "drivers", "daemon"])
def test_no_file_includes_a_later_layer(folder):
    assert [pair for pair in includes(folder) if layer(pair[1]) > layer(pair[0])] == []


@pytest.mark.parametrize("folder, forbidden", [
    ("drivers", "zmq|jansson"), ("daemon/acquire", "zmq|jansson"),
    ("daemon/estimate", "zmq|jansson|thread|drivers/|fcntl|common/files"),
    ("daemon/pipeline", "zmq|jansson|thread|socket"),
    ("daemon/serve", "drivers/records"), ("tools/client", "daemon/"), ("tools/ctl", "daemon/"),
    ("tools/web", "daemon/"),
])
def test_a_layer_knows_nothing_of_what_is_not_its_job(folder, forbidden):
    assert [pair for pair in includes(folder) if re.search(forbidden, pair[1])] == []
