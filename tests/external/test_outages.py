"""Cut links and lost nodes. `NATS_TIMEOUT=6` runs these at the default time-out, with cuts of 150 s."""

import json
import os
import time
import urllib.request
from contextlib import ExitStack

import pytest
from harness import broker, free_port, run, server, skew_operator, timeless, until, worker
from link import Link

TIMEOUT = float(os.environ.get("NATS_TIMEOUT", 0.6))
JOB = skew_operator(40, 500)


@pytest.fixture(scope="module")
def expected():
    return timeless(run(JOB))


def flags(*ports):
    return ["--nats", ",".join(f"nats://127.0.0.1:{port}" for port in ports), "--nats-timeout", f"{TIMEOUT}s"]


@pytest.mark.parametrize("sides", ["server", "workers", "server and workers"])
def test_a_job_outlives_a_long_cut_and_many_short_ones(sides, expected):
    with ExitStack() as stack:
        port = stack.enter_context(broker())
        link = stack.enter_context(Link(port))
        client = stack.enter_context(server("--threads", "0", *flags(link.port if "server" in sides else port)))
        # More than may die with one batch.
        for _ in range(7):
            stack.enter_context(worker(*flags(link.port if "workers" in sides else port)))
        path = client.submit(JOB)
        for timeouts in [25, 0.2, 1, 2]:
            client.await_progress()
            link.is_cut = True
            time.sleep(timeouts * TIMEOUT)
            assert client.get(path)["status"] == "running"
            link.is_cut = False
        assert timeless(client.await_result(path)) == expected


class Nodes:
    """Three brokers that form one."""

    def __init__(self, stack):
        self.ports = {name: {use: free_port() for use in ["clients", "peers", "monitor"]} for name in "abc"}
        self.running = {name: stack.enter_context(ExitStack()) for name in self.ports}
        self.flags = flags(*(ports["clients"] for ports in self.ports.values()))

    def start(self, name):
        own, routes = self.ports[name], [f"nats://127.0.0.1:{ports['peers']}" for ports in self.ports.values()]
        peers = f'cluster {{ name: lab, listen: "127.0.0.1:{own["peers"]}", routes: {json.dumps(routes)} }}'
        configuration = f'server_name: {name}\nhttp: "127.0.0.1:{own["monitor"]}"\n{peers}'
        self.running[name].enter_context(broker(configuration, own["clients"]))

    def kill(self, name):
        self.running[name].close()

    def await_leader_with_two_copies(self):
        return until("three replicas", lambda: next(filter(self.leads_two_copies, self.ports), None), interval=0.1)

    def leads_two_copies(self, name):
        url = f"http://127.0.0.1:{self.ports[name]['monitor']}/jsz?consumers=true"
        report = json.load(urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url))
        streams = [stream for account in report.get("account_details", []) for stream in account["stream_detail"]]
        return any(
            stream["cluster"].get("leader") == name
            and [copy["current"] for copy in stream["cluster"].get("replicas", [])] == [True, True]
            for stream in streams
        )


def test_a_job_outlives_the_node_that_leads_its_queue(expected):
    with ExitStack() as stack:
        nodes = Nodes(stack)
        # The queue is created while one node is missing, and has to be copied later.
        nodes.start("a")
        nodes.start("b")
        client = stack.enter_context(server("--threads", "0", *nodes.flags))
        with worker(*nodes.flags):
            client.await_result(client.submit(skew_operator(4, 10)))
        nodes.start("c")
        leader = nodes.await_leader_with_two_copies()
        stack.enter_context(worker(*nodes.flags))
        path = client.submit(JOB)
        client.await_progress()
        nodes.kill(leader)
        assert client.get(path)["status"] == "running"
        assert timeless(client.await_result(path)) == expected
