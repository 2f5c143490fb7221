"""A tcspc-web under test, and plain HTTP to it."""
import http.client
import json
import subprocess
from urllib.parse import urlsplit

from prometheus_client.parser import text_string_to_metric_families

from support import BUILD, PATIENCE_S, wait_until

# Strong pile-up at a low count rate, which costs little to simulate.
BRIGHT = {"sim.mu": 2, "sim.tau_ns": 2.5, "source.speed": 0.01, "estimator.interval_ms": 200}


def metrics(web):
    """{(name, channel or state or code): sample}, read by Prometheus's own parser."""
    families = text_string_to_metric_families(web.request("GET", "/metrics").text)
    return {(sample.name, *(text for key, text in sample.labels.items() if key != "instrument")):
            sample for family in families for sample in family.samples}


class Web:
    def __init__(self, daemon, *arguments, listen="127.0.0.1:0"):
        self.process = subprocess.Popen(
            [BUILD / "tcspc-web", "--control", daemon.control, "--listen", listen, *arguments],
            stdout=subprocess.PIPE, text=True)
        self.port = urlsplit(self.process.stdout.readline().strip()).port
        self.origin = f"http://127.0.0.1:{self.port}"

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.terminate()
        try:
            assert self.process.wait(PATIENCE_S) == 0
        finally:
            self.process.kill()
            self.process.stdout.close()

    def request(self, method, path, body=None, headers=None):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_S)
        connection.request(method, path, body, headers or {})
        response = connection.getresponse()
        response.text = response.read().decode()
        connection.close()
        return response

    def command(self, message, **changes):
        """As the page sends it, but for the headers changed; None leaves one out."""
        headers = {"Origin": self.origin, "Content-Type": "application/json", **changes}
        body = message if isinstance(message, bytes) else json.dumps(message)
        return self.request("POST", "/command", body,
                            {name: value for name, value in headers.items() if value})

    def state(self, query=""):
        return json.loads(self.request("GET", f"/state?{query}").text)

    def wait_state(self, condition, query=""):
        return wait_until(lambda: condition(state := self.state(query)) and state, "the display")
