"""One matchd for all workers, on which each test owns a domain.

    pytest -n 3

It needs matchd on the PATH, pytest-xdist and dnspython. Under `matchd run` it uses that server and starts none.
"""

import json
import os
import subprocess
import urllib.error
import urllib.parse
import urllib.request
import uuid
from pathlib import Path

import dns.resolver
import pytest


def pytest_configure(config):
    """The first process starts the server. Its workers learn of it from the variables."""
    if "MATCHD_URL" in os.environ:
        return
    server = subprocess.Popen(
        ["matchd", "start", "--foreground", "--registry", Path(__file__).with_name("matchd.yml")]
        + ["--resolver", "none", "--listen", "127.0.0.1:0", "--admin", "127.0.0.1:0", "--log-format", "json"],
        stdout=subprocess.PIPE,
    )
    config.add_cleanup(lambda: (server.terminate(), server.communicate()))
    line = server.stdout.readline()
    if not line:
        pytest.exit("matchd did not start")
    started = json.loads(line)
    os.environ["MATCHD_URL"] = started["admin"]
    os.environ["MATCHD_ADDRESS"] = started["endpoints"][0].split("://")[-1]


def call(method, path, body=None, **parameters):
    request = urllib.request.Request(
        f"{os.environ['MATCHD_URL']}{path}?{urllib.parse.urlencode(parameters)}",
        method=method,
        data=None if body is None else json.dumps(body).encode(),
        headers={"Content-Type": "application/json"},
    )
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
            return json.load(response)
    except urllib.error.HTTPError as error:
        pytest.fail("\n".join(problem["message"] for problem in json.load(error)["problems"]), pytrace=False)


class Domain:
    def __init__(self):
        self.name = f"t{uuid.uuid4().hex[:12]}.test"
        ip, port = os.environ["MATCHD_ADDRESS"].rsplit(":", 1)
        self.resolver = dns.resolver.Resolver(configure=False)
        self.resolver.nameservers, self.resolver.port = [ip], int(port)
        # A query that is sent again on a busy machine would be counted twice.
        self.resolver.timeout = self.resolver.lifetime = 30

    def use(self, *rules):
        call("POST", "/rules", rules)

    def append(self, name, type, value):
        call("POST", "/rules", {"name": name, "type": type, "value": value, "append": True})

    def history(self, name, **filters):
        return call("GET", "/history", name=name, **filters)["history"]


@pytest.fixture
def domain():
    """Fails the test if it left a `times` rule unused, or asked for a name of its domain that no rule has."""
    domain = Domain()
    yield domain
    try:
        call("GET", "/verify", name=f"*.{domain.name}", unmatched="error")
    finally:
        call("POST", "/reset", name=f"*.{domain.name}")
