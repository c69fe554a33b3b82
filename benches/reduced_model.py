"""How much faster the skew product's fitted SDE covers time than the system itself, both on one core."""

import json
import time

from harness import example, run, server, skew_operator


def main() -> None:
    cost = run(skew_operator(30, 100), "--threads", "1")["cost"]
    full = cost["steps"] * example("skew_product")["system"]["dt"] / cost["seconds"]
    with server() as client:
        path = client.submit(example("skew_product", stages=["reduction"], tolerance=0.15))
        client.await_result(path)
        request, start = {"start": [2], "duration": 2e5, "dt": 0.02, "sample_time": 100}, time.perf_counter()
        rows = json.loads(client.call("POST", f"{path}/simulate", request)[1])
        reduced = rows[-1]["time"] / (time.perf_counter() - start)
    print(f"Time units a second: {full:.3g} in full, over many orbits; {reduced:.3g} reduced, in one orbit")
    print(f"The reduced model is {reduced / full:.0f} times as fast")


if __name__ == "__main__":
    main()
