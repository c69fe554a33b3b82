"""Time and memory from a CSV file to the report, for a double well hidden in ten columns."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import BINARY, print_table
from recordings import hidden_well

COLUMNS = 10


def write(path: Path, rows: int) -> float:
    """Returns the exact χ₂."""
    recording = hidden_well(np.random.default_rng(1), rows, COLUMNS)
    header = ",".join(["time", *(f"u{k}" for k in range(1, COLUMNS + 1))])
    table = np.column_stack([recording.dt * np.arange(rows), recording.values])
    np.savetxt(path, table, fmt=["%.2f"] + ["%.6g"] * COLUMNS, delimiter=",", header=header, comments="")
    return recording.rates[0]


def measure(rows: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        series, result = Path(folder, "series.csv"), Path(folder, "result.json")
        # In a process of its own, or the child's peak would begin at this one's.
        exact = float(subprocess.check_output([sys.executable, __file__, "write", str(series), str(rows)]))
        start = time.monotonic()
        with result.open("w") as output:
            command = [BINARY, "run", str(series), "--out", f"{folder}/out"]
            child = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
            _, _, usage = os.wait4(child.pid, 0)
        seconds = time.monotonic() - start
        mode = json.loads(result.read_text())["operator"]["spectrum"][1]
        return [
            f"{rows:,}",
            f"{series.stat().st_size / 1e6:.0f} MB",
            f"{seconds:.1f}",
            f"{usage.ru_maxrss / 1e3:.0f} MB",
            f"{mode['rate'] / exact - 1:+.1%} ± {mode['rate_error'] / exact:.1%}",
        ]


if __name__ == "__main__":
    if sys.argv[1:2] == ["write"]:
        print(write(Path(sys.argv[2]), int(sys.argv[3])))
    else:
        sizes = [int(float(size)) for size in sys.argv[1:]] or [10**5, 10**6, 10**7]
        print_table(["Rows", "File", "Seconds", "Peak memory", "Miss in χ₂"], [measure(rows) for rows in sizes])
