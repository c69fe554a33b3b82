"""Time and peak memory of one large upload, and how long other writes wait meanwhile. Linux only."""

import http.client
import json
import random
import re
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO

from harness import Client, print_table, server

COLUMNS = 10
SMALL_FILE = b"time,x\n" + b"".join(b"%d,%d\n" % (row, row * row % 97) for row in range(200))


def write_table(file: IO[bytes], rows: int) -> None:
    dice = random.Random(1)
    stock = [",".join(f"{dice.gauss(0, 1):.7f}" for _ in range(COLUMNS - 1)).encode() for _ in range(10_007)]
    file.writelines(b"%d,%s\n" % (row, stock[row % len(stock)]) for row in range(rows))
    file.seek(0)


def upload(client: Client, body: IO[bytes] | bytes) -> tuple[float, int]:
    """Returns the seconds that it took, and the file's size."""
    start = time.monotonic()
    connection = http.client.HTTPConnection("127.0.0.1", client.port, blocksize=1 << 16)
    connection.request("POST", "/v1/datasets", body)
    answer = connection.getresponse()
    if answer.status not in (200, 201):
        raise RuntimeError(answer.read().decode())
    return time.monotonic() - start, json.loads(answer.read())["bytes"]


def main(rows: int) -> None:
    with tempfile.TemporaryFile() as file, server() as client, ThreadPoolExecutor() as pool:
        write_table(file, rows)
        large = pool.submit(upload, client, file)
        waits = []
        while not large.done():
            waits.append(upload(client, SMALL_FILE)[0])
            time.sleep(0.05)
        seconds, size = large.result()
        [kilobytes] = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{client.pid}/status").read_text())
    figures = [f"{size / 1e6:.0f} MB", f"{seconds:.1f} s", f"{int(kilobytes) / 1e3:.0f} MB", f"{max(waits):.2f} s"]
    print_table(["File", "Until the 201", "Peak memory", "Slowest other write"], [figures])


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if sys.argv[1:] else 5_000_000)
