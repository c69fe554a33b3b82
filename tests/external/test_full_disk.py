"""A server on a real file system of 12 MB. Mounting it needs root."""

import errno
import http.client
import json
import sqlite3
import subprocess
from contextlib import closing

import pytest
from harness import boxed_well, run, server, skew_operator, timeless, until


@pytest.fixture
def disk(tmp_path):
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=12m", "tmpfs", tmp_path], check=True)
    yield tmp_path
    try:
        with closing(sqlite3.connect(tmp_path / "data/fiberscope.db")) as database:
            assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    finally:
        subprocess.run(["umount", "--lazy", tmp_path], check=True)


def job_of_size(grid):
    """It is quick, and its result takes about 100 bytes a box."""
    job = skew_operator(grid, 20)
    job["operator"]["flow_time"] = 1e-3
    return job


SMALL, ENDLESS = job_of_size(16), skew_operator(100, 100_000)


def fill_with_jobs(client):
    """Returns those that were accepted, which have all succeeded. The disk then takes no more."""
    paths = []
    while True:
        accepted = []
        while (answer := client.call("POST", "/v1/jobs", SMALL))[0] == 202:
            accepted.append(json.loads(answer[1])["links"]["self"])
        assert (answer[0], json.loads(answer[1])["code"]) == (507, "storage_full")
        if not accepted:
            return paths
        assert {client.await_status(path)["status"] for path in accepted} == {"succeeded"}
        paths += accepted


def fill_with_a_file(disk, leaving=0):
    with open(disk / "other", "ab", buffering=0) as other:
        with pytest.raises(OSError) as full:
            while True:
                other.write(bytes(4096))
        assert full.value.errno == errno.ENOSPC
        other.truncate(other.tell() - leaving)


def upload(client, rows, chunked=False):
    """Returns the status and the answer. The file takes about 11 bytes a row, and its columns 16."""
    lines = [b"time,x\n", *(b"%d,%d\n" % (row, row * row % 9973) for row in range(rows))]
    with closing(http.client.HTTPConnection("127.0.0.1", client.port)) as connection:
        connection.request("POST", "/v1/datasets", iter([b"".join(lines)]) if chunked else b"".join(lines))
        answer = connection.getresponse()
        return answer.status, json.loads(answer.read())


def test_an_upload_that_does_not_fit_leaves_nothing_and_removing_makes_room(disk):
    with server(data=str(disk / "data")) as client:
        # Too large to arrive, to be read, and to be stored.
        for rows, chunked in [(2_000_000, False), (2_000_000, True), (600_000, False), (340_000, False)]:
            status, problem = upload(client, rows, chunked)
            assert (status, problem["code"]) == (507, "storage_full")
        assert client.get("/v1/datasets")["datasets"] == []

        datasets = []
        while (answer := upload(client, 50_000 + len(datasets)))[0] == 201:
            datasets.append(answer[1]["links"]["self"])
        assert answer[0] == 507 and len(datasets) > 5
        client.await_result(client.submit(SMALL))
        fill_with_a_file(disk)
        assert {client.call("DELETE", path)[0] for path in datasets} == {204}
        (disk / "other").unlink()
        assert upload(client, 50_000)[0] == 201


def test_submissions_stop_in_time_and_deleting_lets_them_in_again(disk):
    with server(data=str(disk / "data")) as client:
        endless = client.submit(ENDLESS)
        paths = fill_with_jobs(client)
        assert (disk / "data/fiberscope.db").stat().st_size > 8e6
        assert client.call("POST", f"{endless}/cancel")[0] == 200
        assert {client.call("DELETE", path)[0] for path in paths[1:]} == {204}
        assert len(fill_with_jobs(client)) >= len(paths) - 1
        assert timeless(client.get(f"{paths[0]}/result")) == timeless(run(SMALL))


def test_a_disk_that_another_program_has_filled_still_allows_cancel_delete_and_retention(disk):
    with server(data=str(disk / "data")) as client:
        paths = [client.submit(SMALL) for _ in range(10)]
        result = [client.await_result(path) for path in paths][-1]
        endless = client.submit(ENDLESS)
        client.await_status(endless, lambda status: status["status"] == "running")
        fill_with_a_file(disk)
        assert client.call("POST", "/v1/jobs", SMALL)[0] == 507
        assert client.call("POST", f"{endless}/cancel")[0] == 200
        assert {client.call("DELETE", path)[0] for path in paths[:5]} == {204}
        assert client.get(f"{paths[-1]}/result") == result
    fill_with_a_file(disk)
    with server("--retention", "1ms", data=str(disk / "data")) as client:
        until("the jobs to expire", lambda: not client.get("/v1/jobs")["jobs"])
        (disk / "other").unlink()
        client.submit(SMALL)


def test_a_result_that_does_not_fit_waits_for_room_while_others_run(disk):
    large = job_of_size(150)
    with server("--max-running", "1", data=str(disk / "data")) as client:
        fill_with_a_file(disk, leaving=2_400_000)
        path = client.submit(large)
        status = client.await_status(path, lambda status: status["progress"]["waiting_for_storage"])
        assert status["status"] == "queued"
        client.await_result(client.submit(SMALL))
        (disk / "other").unlink()
        assert timeless(client.await_result(path)) == timeless(run(large))


def test_a_resumed_job_has_room_though_its_result_does_not_fit_twice(disk):
    operator = {"method": "cubic", "grid": [80, 40], "samples": 48, "flow_time": 0.15}
    stages = {"stages": ["operator", "fiber_test"], "fiber_test": {"boxes": 30, "samples": 10**6}}
    job, data = boxed_well(tolerance=0.3, operator=operator, **stages), str(disk / "data")
    with server(data=data) as client:
        path = client.submit(job)
        status = client.await_status(path, lambda _: client.call("GET", f"{path}/result")[0] == 200)
        assert status["error"] is None
    with closing(sqlite3.connect(f"{data}/fiberscope.db")) as database:

        def versions():
            return database.execute("SELECT version FROM artifacts").fetchall()

        [(stored,)] = database.execute("SELECT sum(length(bytes)) FROM artifact_parts")
        assert stored > 6e6
        first = versions()
        with server(data=data) as client:
            until("the first stage again", lambda: versions() not in ([], first))
            assert client.get(path)["status"] == "running"


def test_a_job_with_no_room_for_checkpoints_says_so_and_goes_on(disk, tmp_path_factory):
    log = tmp_path_factory.mktemp("log") / "server.log"
    with server(data=str(disk / "data"), log=log) as client:
        client.submit(ENDLESS)
        fill_with_a_file(disk)
        until("the warning", lambda: "cannot checkpoint job" in log.read_text())
        client.await_progress()


def test_checkpoints_give_way_to_a_result(disk):
    with server(data=str(disk / "data")) as client:
        endless = client.submit(ENDLESS)
        with closing(sqlite3.connect(disk / "data/fiberscope.db", isolation_level=None)) as database:
            for _ in range(80):
                database.execute("INSERT INTO checkpoints VALUES (1, randomblob(16), zeroblob(100000))")
                database.execute("PRAGMA wal_checkpoint(RESTART)")
            client.await_result(client.submit(job_of_size(150)))
            [(left,)] = database.execute("SELECT count(*) FROM checkpoints WHERE length(bytes) = 100000")
        assert 0 < left < 80
        assert client.get(endless)["status"] == "running"
