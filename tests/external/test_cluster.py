"""Servers, workers and a real broker as processes."""

import socket
import subprocess

from harness import BINARY, broker, example, process, run, server, skew_operator, timeless, until


def worker(*flags):
    return process(BINARY, "worker", "--threads", "1", *flags)


def refusal(*flags):
    done = subprocess.run([BINARY, "worker", *flags], capture_output=True, text=True, timeout=300)
    assert done.returncode == 1
    return done.stderr


def stuck_job():
    job = skew_operator(1, 1)
    job["operator"]["flow_time"] = 1e6
    return job


def test_two_servers_share_a_broker_whose_messages_are_small():
    operator = {"method": "cubic", "grid": [30, 12], "samples": 100, "flow_time": 0.15}
    jobs = [example("double_well", tolerance=0.3, operator=operator), skew_operator(10, 50)]
    with broker("max_payload: 65536") as port:
        nats = ["--nats", f"nats://127.0.0.1:{port}"]
        with server("--threads", "0", *nats) as first, server("--threads", "0", *nats) as second:
            paths = [first.submit(jobs[0]), second.submit(jobs[1])]
            assert second.await_status(paths[1], lambda status: status["progress"]["waiting_for_workers"])
            with worker(*nats), worker(*nats, "--backend", "portable"):
                for client, path, job in zip([first, second], paths, jobs, strict=True):
                    assert timeless(client.await_result(path)) == timeless(run(job))


def test_cancelling_frees_the_only_worker():
    with broker() as port, server("--threads", "1", "--nats", f"nats://127.0.0.1:{port}") as client:
        client.await_result(client.submit(skew_operator(4, 10)))
        stuck, behind = client.submit(stuck_job()), client.submit(skew_operator(40, 20))
        client.await_status(behind, lambda status: status["progress"]["waiting_for_workers"])
        client.call("POST", f"{stuck}/cancel")
        assert client.await_result(behind)["cost"]["steps"] == 40 * 40 * 20 * 20_000


def speak(port, text):
    """A bare client of the broker's text protocol."""
    connection = socket.create_connection(("127.0.0.1", port), timeout=300)
    connection.sendall(f'CONNECT {{"verbose": false}}\r\n{text}PING\r\n'.encode())
    lines = connection.makefile("rb")
    while not lines.readline().startswith(b"PONG"):
        pass
    return connection, lines


def next_reply_subject(connection, lines):
    while not (line := lines.readline()).startswith(b"MSG"):
        assert line, "the broker hung up"
        if line.startswith(b"PING"):
            connection.sendall(b"PONG\r\n")
    *_, subject, size = line.split()
    lines.read(int(size) + 2)
    return subject.decode()


def test_a_batch_that_no_worker_finishes_fails_its_job():
    with broker() as port, server("--threads", "0", "--nats", f"nats://127.0.0.1:{port}") as client:
        path = client.submit(stuck_job())
        client.await_status(path, lambda status: status["progress"]["waiting_for_workers"])
        connection, lines = speak(port, "SUB inbox 1\r\n")
        with connection:
            # Each refusal counts as a delivery, as a dead worker's silence would.
            for _ in range(5):
                connection.sendall(b"PUB $JS.API.CONSUMER.MSG.NEXT.FIBERSCOPE_3.workers inbox 1\r\n1\r\n")
                connection.sendall(f"PUB {next_reply_subject(connection, lines)} 4\r\n-NAK\r\n".encode())
            with worker("--nats", f"nats://127.0.0.1:{port}"):
                assert client.await_status(path)["error"]["code"] == "batch_failed"


def test_a_worker_of_another_version_is_turned_away():
    with broker() as port:
        connection, lines = speak(port, "SUB fiberscope.servers.any 1\r\n")
        command = [BINARY, "worker", "--nats", f"nats://127.0.0.1:{port}"]
        with connection, subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
            connection.sendall(f"PUB {next_reply_subject(connection, lines)} 5\r\n9.9.9\r\n".encode())
            until("the worker to exit", child.poll)
            assert "9.9.9" in (message := child.stderr.read()) and "install the server's version" in message


def test_passwords_and_tls_work_and_are_checked(tmp_path):
    def certificate(name, *extra):
        files = ["-keyout", f"{tmp_path}/{name}.key", "-out", f"{tmp_path}/{name}.pem", "-subj", f"/CN={name}"]
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"]
        subprocess.run(["openssl", "req", "-x509", *key, *files, *extra], check=True, capture_output=True)

    certificate("authority")
    certificate("stranger")
    signed = ["-CA", f"{tmp_path}/authority.pem", "-CAkey", f"{tmp_path}/authority.key"]
    certificate("broker", *signed, "-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE")
    tls = f'tls {{ cert_file: "{tmp_path}/broker.pem", key_file: "{tmp_path}/broker.key" }}\n'
    with broker(tls + 'authorization { user: lab, password: "p@ss" }') as port:

        def flags(password="p%40ss", authority="authority"):
            return ["--nats", f"tls://lab:{password}@127.0.0.1:{port}", "--nats-ca", f"{tmp_path}/{authority}.pem"]

        assert "uthorization" in (message := refusal(*flags(password="guess"))) and "guess" not in message
        assert "certificate" in refusal(*flags(authority="stranger"))
        with server("--threads", "0", *flags()) as client, worker(*flags()):
            job = skew_operator(6, 20)
            assert timeless(client.await_result(client.submit(job))) == timeless(run(job))
