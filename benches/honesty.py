"""Counts the rates of random SDEs that are `resolved` yet wrong. Exits with 1 if there is one."""

import argparse
import json
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import asdict, dataclass

from harness import Json, print_table, run
from random_systems import FAMILIES, Case, draw, family_of

# A resolved rate is wrong if it is off by more than this many tolerances.
ALLOWANCE = 2
MODE_FIELDS = ["rate", "rate_error", "rate_bias", "resolved"]


@dataclass(frozen=True)
class Outcome:
    case: Case
    # The result, or nothing and the message of a job that failed or was refused.
    result: Json
    failure: str | None
    seconds: float

    @property
    def modes(self) -> list[Json]:
        return self.result["operator"]["spectrum"][: len(self.case.reference)] if self.result else []

    @property
    def counted(self) -> list[int]:
        """χ₁ counts only where it is an escape rate."""
        return [k for k, rate in enumerate(self.case.reference) if rate > 0]

    @property
    def resolved(self) -> list[int]:
        return [k for k in self.counted if k < len(self.modes) and self.modes[k]["resolved"]]

    @property
    def wrong(self) -> list[str]:
        """A sentence for each rate that is resolved yet wrong."""
        case, found = self.case, []
        for k in self.resolved:
            rate, exact, tolerance = self.modes[k]["rate"], case.reference[k], case.job["tolerance"]
            if rate is None or abs(rate - exact) > ALLOWANCE * tolerance * exact:
                system = f"system {case.index} ({case.family}{', tight' if case.tight else ''})"
                found.append(f"{system}: χ{k + 1} is {exact:.5g}, but {rate} is resolved at tolerance {tolerance}")
        return found

    def record(self) -> Json:
        settings = self.result["operator"]["settings"] if self.result else {}
        return {
            **asdict(self.case),
            **{field: [mode[field] for mode in self.modes] for field in MODE_FIELDS},
            "method": settings.get("method"),
            "grid": settings.get("grid"),
            "warnings": self.result["warnings"] if self.result else [],
            "failure": self.failure,
            "wrong": len(self.wrong),
            "seconds": round(self.seconds, 3),
        }


def attempt(case: Case, *flags: str) -> Outcome:
    start = time.monotonic()
    try:
        result, failure = run(case.job, *flags), None
    except RuntimeError as error:
        result, failure = None, str(error).strip()
    return Outcome(case, result, failure, time.monotonic() - start)


def resolved_share(outcomes: list[Outcome]) -> float:
    return sum(len(outcome.resolved) for outcome in outcomes) / sum(len(outcome.counted) for outcome in outcomes)


def row(name: str, outcomes: list[Outcome]) -> list[str]:
    rates = sum(len(outcome.counted) for outcome in outcomes)
    wrong = sum(len(outcome.wrong) for outcome in outcomes)
    failed = sum(outcome.result is None for outcome in outcomes)
    return [name, str(len(outcomes)), str(rates), f"{resolved_share(outcomes):.0%}", str(wrong), str(failed)]


def summarise(outcomes: list[Outcome]) -> None:
    """Systems that are made to mislead stand apart, since `unresolved` is often their only true answer."""
    tight = [outcome for outcome in outcomes if outcome.case.tight]
    deceptive = [outcome for outcome in outcomes if outcome.case.deceptive and not outcome.case.tight]
    fair = [outcome for outcome in outcomes if not outcome.case.deceptive and not outcome.case.tight]
    groups = {
        **{f"`{family}`": [outcome for outcome in fair if outcome.case.family == family] for family in FAMILIES},
        "All of these": fair,
        "With a thin feature or a continuum": deceptive,
        "In too tight a domain or window": tight,
        "All": outcomes,
    }
    rows = [row(name, group) for name, group in groups.items() if group]
    print_table(["Family", "Systems", "Rates", "Resolved", "Resolved but wrong", "Failed or refused jobs"], rows)


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="a system depends only on this and its index")
    parser.add_argument("--count", type=int, default=300, help="systems to draw")
    parser.add_argument("--family", choices=FAMILIES, help="run only the drawn systems of this family")
    parser.add_argument("--only", type=int, metavar="INDEX", help="print this system's job, and run nothing")
    parser.add_argument("--jobs", type=int, default=1, help="jobs at a time; several get one thread each")
    parser.add_argument("--log", default=os.devnull, metavar="FILE", help="write a line of JSON for each system")
    return parser.parse_args()


def main(options: argparse.Namespace) -> int:
    if options.only is not None:
        print(json.dumps(draw(options.seed, options.only).job, indent=2))
        return 0
    indices = [index for index in range(options.count) if options.family in (None, family_of(options.seed, index))]
    flags = ["--threads", "1"] if options.jobs > 1 else []
    outcomes = []
    with open(options.log, "w") as log:
        pool = ThreadPoolExecutor(options.jobs)
        try:
            pending = [pool.submit(lambda i: attempt(draw(options.seed, i), *flags), index) for index in indices]
            for done in as_completed(pending):
                outcomes.append(outcome := done.result())
                print(json.dumps(outcome.record()), file=log, flush=True)
                for sentence in outcome.wrong:
                    print(sentence, file=sys.stderr)
        finally:
            # An interrupt must not wait for the jobs that have not started.
            pool.shutdown(cancel_futures=True)
    summarise(outcomes)
    return int(any(outcome.wrong for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main(arguments()))
