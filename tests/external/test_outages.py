"""Cut links and lost nodes. `NATS_TIMEOUT=6` runs these at the default time-out, with cuts of 150 s."""

import json
import os
import time
from contextlib import ExitStack

import pytest
from harness import Client, broker, free_port, run, server, skew_operator, timeless, until, worker
from link import Link
from mock_workers import ENGINE, STREAM, Connection

TIMEOUT = float(os.environ.get("NATS_TIMEOUT", 0.6))
JOB = skew_operator(40, 1500)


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
        routes = json.dumps([f"nats://127.0.0.1:{ports['peers']}" for ports in self.ports.values()])
        for name, own in self.ports.items():
            peers = f'cluster {{ name: lab, listen: "127.0.0.1:{own["peers"]}", routes: {routes} }}'
            configuration = f'server_name: {name}\nhttp: "127.0.0.1:{own["monitor"]}"\n{peers}'
            self.running[name].enter_context(broker(configuration, own["clients"]))
        until("an election", lambda: all(self.report(name)["meta_cluster"].get("leader") for name in self.ports))

    def report(self, name):
        return Client(self.ports[name]["monitor"]).get("/jsz?streams=true")

    def leads_the_queue(self, name, copies):
        accounts = self.report(name).get("account_details", [])
        groups = [stream["cluster"] for account in accounts for stream in account.get("stream_detail", [])]
        return any(
            group.get("leader") == name and sum(copy["current"] for copy in group.get("replicas", [])) == copies
            for group in groups
        )

    def await_leader(self, copies):
        return until(
            "a leader", lambda: next((name for name in self.ports if self.leads_the_queue(name, copies)), None)
        )

    def create_queue_on_one_node(self):
        """As a server does while too few nodes are up."""
        queue = {"name": STREAM, "subjects": [f"fiberscope.batches.{ENGINE}.*"], "retention": "workqueue"}
        request = json.dumps({**queue, "storage": "memory"})
        connection = Connection(self.ports["a"]["clients"], ["inbox"])
        with connection.socket:
            connection.socket.sendall(
                f"PUB $JS.API.STREAM.CREATE.{STREAM} inbox {len(request)}\r\n{request}\r\n".encode()
            )
            return self.await_leader(copies=0)


@pytest.mark.parametrize("queue", ["new", "on one node"])
def test_a_job_outlives_the_node_that_leads_its_queue(queue, expected):
    with ExitStack() as stack:
        nodes = Nodes(stack)
        if queue == "on one node":
            nodes.create_queue_on_one_node()
        client = stack.enter_context(server("--threads", "0", *nodes.flags))
        leader = nodes.await_leader(copies=2)
        stack.enter_context(worker(*nodes.flags))
        path = client.submit(JOB)
        client.await_progress()
        nodes.running[leader].close()
        assert client.get(path)["status"] == "running"
        assert timeless(client.await_result(path)) == expected


def test_a_queue_that_is_stranded_on_a_lost_node_is_replaced(expected):
    with ExitStack() as stack:
        nodes = Nodes(stack)
        nodes.running[nodes.create_queue_on_one_node()].close()
        with server(*nodes.flags) as client:
            assert timeless(client.await_result(client.submit(JOB))) == expected
