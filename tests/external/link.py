"""A network link to a port on loopback, which can be cut with no reset."""

import selectors
import socket
import threading
from contextlib import suppress


class Link:
    """A connection that has lost bytes in a cut stays silent for ever, and the far end never learns that it closed."""

    def __init__(self, target):
        self.target, self.is_cut, self.is_closed = target, False, False
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        self.sockets, self.selector = [self.listener], selectors.DefaultSelector()
        self.selector.register(self.listener, selectors.EVENT_READ)
        self.thread = threading.Thread(target=self.carry)

    def __enter__(self):
        self.thread.start()
        return self

    def __exit__(self, *_):
        self.is_closed = True
        self.thread.join()
        for end in self.sockets:
            end.close()

    def carry(self):
        while not self.is_closed:
            for key, _ in self.selector.select(timeout=0.1):
                if key.fileobj is self.listener:
                    self.accept()
                elif key.fileobj in self.selector.get_map():
                    self.forward(key.fileobj, key.data)

    def accept(self):
        near, _ = self.listener.accept()
        self.sockets.append(near)
        if not self.is_cut:
            self.sockets.append(far := socket.create_connection(("127.0.0.1", self.target)))
            for end, other in [(near, far), (far, near)]:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.selector.register(end, selectors.EVENT_READ, other)

    def forward(self, source, sink):
        with suppress(OSError):
            if not self.is_cut and (data := source.recv(1 << 16)):
                return sink.sendall(data)
        for end in [source, sink]:
            self.selector.unregister(end)
            if not self.is_cut:
                with suppress(OSError):
                    end.shutdown(socket.SHUT_RDWR)
