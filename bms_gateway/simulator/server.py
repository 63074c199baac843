"""A Modbus server on pymodbus's framers. Its own server cannot drop or delay a reply, or reset a connection."""

import socket
import socketserver
import struct
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple, Protocol

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU
from pymodbus.pdu.utils import pack_bitstring, unpack_bitstring

from bms_gateway.codec import Words
from bms_gateway.devices.addresses import BIT_TABLES, Place, Table
from bms_gateway.devices.settings import LinkSettings
from bms_gateway.errors import ILLEGAL_FUNCTION, ILLEGAL_VALUE, RejectedError
from bms_gateway.modbus.signature import SIGNATURE, SIGNATURE_PLACE

_READ_TABLES: dict[int, Table] = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_WRITES = {"auto": (5, 6, 15, 16), "single": (5, 6), "multiple": (15, 16)}
_LONGEST_FRAME = 600


class Memory(Protocol):
    """What a simulated device holds. Both calls raise RejectedError for a place that does not exist."""

    def read(self, place: Place) -> Words: ...
    def write(self, place: Place, words: Words) -> None: ...


class Reply(NamedTuple):
    """What a server sends, and how many real seconds late."""

    pdu: bytes | None  # None for silence
    delay_s: float = 0.0
    hangs_up: bool = False


def execute(request: bytes, memory: Memory, link: LinkSettings) -> bytes:
    """The reply to one request, from a device with the link's limits."""
    function = request[0]
    try:
        if function in _READ_TABLES:
            return bytes([function]) + _read(request, memory, link.max_registers)
        if function not in _WRITES[link.writes]:
            return exception_reply(request, ILLEGAL_FUNCTION)
        memory.write(*_written(request))
    except RejectedError as error:
        return exception_reply(request, error.code)
    except (struct.error, ValueError):
        return exception_reply(request, ILLEGAL_VALUE)
    return request[:5]


def exception_reply(request: bytes, code: int) -> bytes:
    return bytes([request[0] | 0x80, code])


def _read(request: bytes, memory: Memory, max_registers: int) -> bytes:
    start, size = struct.unpack(">HH", request[1:])
    place = Place(_READ_TABLES[request[0]], start, size)
    is_signature = place == SIGNATURE_PLACE
    bits = place.table in BIT_TABLES
    if not 1 <= place.size <= (2000 if bits else max_registers) and not is_signature:
        raise ValueError("too many")
    words = SIGNATURE if is_signature else memory.read(place)
    data = pack_bitstring([bool(word) for word in words]) if bits else struct.pack(f">{len(words)}H", *words)
    return bytes([len(data)]) + data


def _written(request: bytes) -> tuple[Place, Words]:
    function, start, number = struct.unpack(">BHH", request[:5])
    if function == 5:
        return Place("coil", start, 1), ((0x0000, 0xFF00).index(number),)
    if function == 6:
        return Place("holding", start, 1), (number,)
    if function == 16 and 1 <= number <= 123:
        return Place("holding", start, number), struct.unpack(f">{number}H", request[6:])
    if function == 15 and number and len(request) - 6 == (number + 7) // 8:
        return Place("coil", start, number), tuple(map(int, unpack_bitstring(request[6:])[:number]))
    raise ValueError("the count does not match the data")


class Server(socketserver.ThreadingTCPServer):
    """A Modbus server that listens from the moment it is made. `answer` is called from each connection's thread.

    `others` answer for more unit ids, as behind a gateway.
    """

    allow_reuse_address = daemon_threads = True

    def __init__(
        self,
        host: str,
        port: int,
        link: LinkSettings,
        answer: Callable[[bytes], Reply],
        others: Mapping[int, Callable[[bytes], Reply]] | None = None,
    ) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.link, self.answers = link, {**(others or {}), link.device_id: answer}
        self.connections: set[socket.socket] = set()
        self.stopping = threading.Event()
        super().__init__((host, port), _Connection)
        threading.Thread(target=self.serve_forever, args=(0.05,), name="simulated-bms", daemon=True).start()

    def reset_connections(self) -> None:
        for connection in list(self.connections):
            with suppress(OSError):
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                connection.shutdown(socket.SHUT_RDWR)

    def stop(self) -> None:
        self.stopping.set()
        self.shutdown()
        self.reset_connections()
        self.server_close()


class _Connection(socketserver.BaseRequestHandler):
    server: Server

    def handle(self) -> None:
        self.server.connections.add(self.request)
        try:
            with suppress(OSError):
                self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._serve()
        finally:
            self.server.connections.discard(self.request)

    def _serve(self) -> None:
        link, pending = self.server.link, b""
        framer = (FramerSocket if link.kind == "tcp" else FramerRTU)(DecodePDU(True))
        while len(pending) < _LONGEST_FRAME and (received := self.request.recv(4096)):
            pending += received
            while (frame := framer.decode(pending))[0]:
                used, device_id, transaction, request = frame
                pending = pending[used:]
                if request and device_id in self.server.answers:
                    reply = self.server.answers[device_id](request)
                    if reply.pdu and not (reply.delay_s and self.server.stopping.wait(reply.delay_s)):
                        self.request.sendall(framer.encode(reply.pdu, device_id, transaction))
                    if reply.hangs_up:
                        return
