"""Two one-thread workers against two local threads, and what a batch costs the server."""

import json
import math
import os
import time
import urllib.request

from harness import BINARY, Client, Json, broker, example, free_port, print_table, process, server
from service import state


def timed(client: Client, job: Json) -> tuple[float, float, Json]:
    """Seconds on the clock, seconds of the server's processor time, and the result."""
    ticks, start = sum(map(int, state(client.pid)[13:15])), time.perf_counter()
    path = client.submit(job)
    # The event stream ends with the job, and costs the server less than polling.
    client.call("GET", f"{path}/events")
    seconds = time.perf_counter() - start
    used = (sum(map(int, state(client.pid)[13:15])) - ticks) / os.sysconf("SC_CLK_TCK")
    return seconds, used, client.await_result(path)


def main() -> None:
    # The paper's samples and flow time, so that batches are those of a full run, on fewer boxes.
    operator = {"method": "ulam", "grid": 12, "samples": 10_000, "flow_time": 0.04}
    job = example("skew_product", stages=["operator"], operator=operator, domain={"x": [0.76, 1.24], "y": [-1.5, 1.5]})
    with server("--threads", "2") as client:
        local, _, _ = timed(client, job)
    monitor = free_port()
    with broker(f'http: "127.0.0.1:{monitor}"') as port:
        nats = ["--nats", f"nats://127.0.0.1:{port}"]
        worker = [BINARY, "worker", "--threads", "1", *nats]
        with server("--threads", "0", *nats) as client, process(*worker), process(*worker):
            time.sleep(2)
            remote, used, _ = timed(client, job)
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            traffic = json.load(opener.open(f"http://127.0.0.1:{monitor}/varz"))["in_bytes"]
            streams = json.load(opener.open(f"http://127.0.0.1:{monitor}/jsz?streams=true"))["account_details"][0]
    batches = max(stream["state"]["last_seq"] for stream in streams["stream_detail"])
    rows = [
        ["Two workers against two local threads", f"{local / remote:.0%} of the speed"],
        ["Worker time a batch", f"{2000 * remote / batches:.0f} ms"],
        ["Server time a batch, with checkpoints and its fixed costs", f"{1000 * used / batches:.2f} ms"],
        ["Bytes a batch through the broker, there and back", f"{traffic / batches:.0f}"],
        ["Worker cores that one core of the server feeds", f"{math.floor(2 * remote / used)}"],
    ]
    print_table(["Cluster", "Measured"], rows)


if __name__ == "__main__":
    main()
