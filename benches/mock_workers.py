"""Many worker threads that take no time: each answers a batch with the reply that a real worker once gave."""

import socket
import time
from collections.abc import Iterator

ENGINE = 7
STREAM = f"FIBERSCOPE_{ENGINE}"
PULL = f"PUB $JS.API.CONSUMER.MSG.NEXT.{STREAM}.workers tasks 1\r\n1\r\n".encode()
SAYS_OUTCOME = 3


class Connection:
    """A bare client of the broker's text protocol."""

    def __init__(self, port: int, subscriptions: list[str]) -> None:
        self.socket, self.unread = socket.create_connection(("127.0.0.1", port), timeout=60), b""
        lines = [f"SUB {subject} {number}\r\n" for number, subject in enumerate(subscriptions)]
        self.socket.sendall(('CONNECT {"verbose": false}\r\n' + "".join(lines)).encode())

    def messages(self) -> Iterator[tuple[bytes, bytes]]:
        """The reply subject and the payload of each whole message in the next read."""
        data, at = self.unread + self.socket.recv(1 << 20), 0
        while (end := data.find(b"\r\n", at)) >= 0:
            words, after = data[at:end].split(), end + 2
            if words[0] == b"MSG":
                if len(data) < (after := after + int(words[-1]) + 2):
                    break
                yield words[-2], data[end + 2 : after - 2]
            elif words[0] == b"PING":
                self.socket.sendall(b"PONG\r\n")
            at = after
        self.unread = data[at:]


def after_number(data: bytes, at: int) -> tuple[int, int]:
    """One of postcard's variable-length integers, and the position after it."""
    value, shift = 0, 0
    while True:
        value, shift, at = value | (data[at] & 0x7F) << shift, shift + 7, at + 1
        if data[at - 1] < 0x80:
            return value, at


def overhear_reply(port: int) -> bytes:
    """The next word with an outcome that a real worker sends, without the index of its batch."""
    connection = Connection(port, ["fiberscope.replies.*"])
    with connection.socket:
        while True:
            for _, payload in connection.messages():
                after_index = after_number(payload, 0)[1]
                if payload[after_number(payload, after_index)[1]] == SAYS_OUTCOME:
                    return payload[after_index:]


def answer(port: int, outcome: bytes, threads: int, seconds: float) -> int:
    """Returns the number of batches answered."""
    connection, count, deadline = Connection(port, ["tasks", "receipts"]), 0, time.monotonic() + seconds
    with connection.socket:
        connection.socket.sendall(PULL * threads)
        while time.monotonic() < deadline:
            replies = []
            for acknowledgement, task in connection.messages():
                if not acknowledgement.startswith(b"$JS.ACK"):
                    continue
                length, at = after_number(task, 0)
                subject, at = b"fiberscope.replies." + task[at : at + length], at + length
                for _parcel in range(2):
                    length, at = after_number(task, at + 1)
                    at += length
                # One byte says whether the batch is a repeat, and the rest is its index.
                reply = task[at + 1 :] + outcome
                replies.append(b"PUB %s receipts %d\r\n%s\r\n" % (subject, len(reply), reply))
                replies.append(b"PUB %s 0\r\n\r\n%s" % (acknowledgement, PULL))
                count += 1
            connection.socket.sendall(b"".join(replies))
    return count
