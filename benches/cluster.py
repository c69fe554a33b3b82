"""Two one-thread workers against two local threads, and what a batch costs a busy server."""

import os
import time

import mock_workers
from harness import Client, Json, broker, example, free_port, print_table, server, skew_operator, worker
from service import state

MOCK_THREADS, MOCK_SECONDS = 1000, 5
# More samples than in the paper, so that the batches cannot run out.
ENDLESS = skew_operator(200, 1_000_000)


def processor_seconds(client: Client) -> float:
    return sum(map(int, state(client.pid)[13:15])) / os.sysconf("SC_CLK_TCK")


def timed(client: Client, job: Json) -> float:
    start = time.perf_counter()
    # The event stream ends with the job, and costs the server less than polling.
    client.call("GET", f"{client.submit(job)}/events")
    return time.perf_counter() - start


def main() -> None:
    # The paper's samples and flow time, so that batches are those of a full run, on fewer boxes.
    operator = {"method": "ulam", "grid": 20, "samples": 10_000, "flow_time": 0.04}
    job = example("skew_product", stages=["operator"], operator=operator, domain={"x": [0.6, 1.4], "y": [-1.5, 1.5]})
    with server("--threads", "2") as client:
        local = timed(client, job)
    monitor = Client(free_port())
    with broker(f'http: "127.0.0.1:{monitor.port}"') as port:
        nats = ["--nats", f"nats://127.0.0.1:{port}"]
        with server("--threads", "0", "--max-steps", "1e15", *nats) as client:
            with worker(*nats), worker(*nats):
                time.sleep(2)
                remote = timed(client, job)
                streams = monitor.get("/jsz?streams=true")["account_details"][0]
                batch = 2 * remote / max(stream["state"]["last_seq"] for stream in streams["stream_detail"])
                overheard = client.submit(ENDLESS)
                outcome = mock_workers.overhear_reply(port)

            # A new job, since the workers have died with batches of that one, and it would stall on them.
            client.call("POST", f"{overheard}/cancel")
            endless = client.submit(ENDLESS)

            def traffic() -> int:
                return int(monitor.get("/varz")["in_bytes"])

            used, sent = processor_seconds(client), traffic()
            batches = mock_workers.answer(port, outcome, MOCK_THREADS, MOCK_SECONDS)
            used, sent = processor_seconds(client) - used, traffic() - sent
            if client.get(endless)["progress"]["fraction"] > 0.9:
                raise RuntimeError("the batches ran out, so their rate was not measured")
    rows = [
        ["Two workers against two local threads", f"{local / remote:.0%} of the speed"],
        ["Worker time a batch", f"{1000 * batch:.0f} ms"],
        ["Server processor time a batch, checkpoints included", f"{1000 * used / batches:.3f} ms"],
        ["Bytes a batch through the broker, there and back", f"{sent / batches:.0f}"],
        ["Worker cores that one core of the server feeds", f"{batch * batches / used:.0f}"],
        ["Batches a second, with broker and mock workers on the same cores", f"{batches / MOCK_SECONDS:.0f}"],
    ]
    print_table(["Cluster", "Measured"], rows)


if __name__ == "__main__":
    main()
