"""The image, alone and as a cluster on a private network."""

import json
import os
import shutil
import subprocess
import uuid
from contextlib import contextmanager

from conftest import docker
from harness import ROOT, Client, boxed_well, free_port, run, skew_operator, timeless, until


@contextmanager
def stack(images, *files, scale=()):
    """Yields a client, and a function that gives the containers of a service."""
    client, project = Client(free_port(), "secret"), f"fiberscope{uuid.uuid4().hex[:8]}"
    settings = {"FIBERSCOPE_IMAGE": images["server"], "NATS_IMAGE": images["nats"], "FIBERSCOPE_TOKEN": "secret"}
    environment = {**os.environ, **settings, "FIBERSCOPE_PUBLISH": f"127.0.0.1:{client.port}"}
    tool = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]
    command = [*tool, "-p", project, *(part for file in files for part in ("-f", f"{ROOT}/docker/{file}"))]

    def compose(*arguments):
        return subprocess.run([*command, *arguments], env=environment, check=True, stdout=subprocess.PIPE, text=True)

    try:
        compose("up", "--detach", "--no-build", *scale)
        client.await_health()
        yield client, lambda service: compose("ps", "-q", service).stdout.split()
    finally:
        print(compose("logs", "--tail", "30").stdout)
        compose("down", "--volumes", "--timeout", "1")


def test_the_image_runs_a_job_and_has_it_after_a_restart(images):
    image = json.loads(docker("image", "inspect", images["server"]))[0]
    assert image["Size"] < 60e6 and image["Config"]["User"] == "65532:65532"
    with stack(images, "compose.yaml") as (client, containers):
        path, [container] = client.submit(boxed_well(stages=["operator"])), containers("server")
        result = client.await_result(path)
        docker("restart", container)
        client.await_health()
        assert client.get(f"{path}/result") == result
        docker("exec", container, *image["Config"]["Healthcheck"]["Test"][1:])


def test_a_full_disk_fails_one_job_and_threads_follow_the_quota(images):
    client = Client(free_port())
    limits = ["--cpus", "1", "--tmpfs", "/data:size=3m,uid=65532", "-p", f"127.0.0.1:{client.port}:8080"]
    container = docker("run", "--detach", *limits, "-e", "FIBERSCOPE_ALLOW_UNAUTHENTICATED=1", images["server"])
    try:
        client.await_health()
        small, large = skew_operator(5, 10), skew_operator(200, 50)
        large["operator"]["flow_time"] = 1e-4
        first = client.submit(small)
        result = client.await_result(first)
        failed = client.submit(large)
        assert client.await_status(failed)["error"]["code"] == "storage_failed"
        assert client.get(f"{first}/result") == result
        until("the deletion", lambda: client.call("DELETE", failed)[0] == 204)
        assert "threads=1 " in subprocess.run(["docker", "logs", container], capture_output=True, text=True).stderr
    finally:
        docker("rm", "--force", "--volumes", container)


def test_a_cluster_survives_each_failure_with_the_identical_result(images):
    job = skew_operator(40, 1200)
    expected = timeless(run(job))
    with stack(images, "compose.yaml", "compose.cluster.yaml", scale=["--scale", "worker=2"]) as (client, containers):
        [first, second], [nats], [server] = containers("worker"), containers("nats"), containers("server")
        [network] = json.loads(docker("inspect", second))[0]["NetworkSettings"]["Networks"]
        # The workers are frozen until each failure is in place, so the job cannot end before all have happened.
        docker("pause", first, second)
        path = client.submit(job)

        def advance(*workers):
            before = client.steps_done()
            docker("unpause", *workers)
            until("one more batch", lambda: client.steps_done() != before)
            docker("pause", *workers)
            assert client.get(path)["finished_at"] is None

        advance(first, second)
        docker("rm", "--force", first)
        advance(second)

        docker("network", "disconnect", network, second)
        docker("unpause", second)
        assert client.await_status(path, lambda status: status["progress"]["waiting_for_workers"])["error"] is None
        docker("pause", second)
        docker("network", "connect", network, second)
        advance(second)

        docker("restart", "--time", "0", nats)
        advance(second)

        docker("restart", "--time", "0", server)
        client.await_health()
        docker("unpause", second)
        assert timeless(client.await_result(path)) == expected
