"""The Modbus wire: one checked request at a time, over TCP, serial RTU or RTU over TCP."""

import logging
import select
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pymodbus import FramerType, ModbusException
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ConnectionException
from pymodbus.pdu import ModbusPDU

from bms_gateway.codec import Words
from bms_gateway.devices.addresses import BIT_TABLES, Place
from bms_gateway.devices.settings import LinkSettings
from bms_gateway.errors import LinkError, RejectedError

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # each fault is reported once, as a LinkError

_READS = {
    "coil": (1, "read_coils"),
    "discrete": (2, "read_discrete_inputs"),
    "holding": (3, "read_holding_registers"),
    "input": (4, "read_input_registers"),
}
_QUIET_S = 0.05


class Connection:
    """A socket or serial port, which the units behind one gateway may take turns on."""

    def __init__(self) -> None:
        self.turn = threading.RLock()
        self.client: ModbusTcpClient | ModbusSerialClient | None = None
        self.free_at_s = 0.0

    def opened(self, settings: LinkSettings) -> ModbusTcpClient | ModbusSerialClient:
        if self.client is None:
            self.client = _open_serial(settings, settings.serial_port) if settings.serial_port else _open_tcp(settings)
        self.client.comm_params.timeout_connect = settings.timeout_s  # its time-out for a reply, too
        return self.client

    def close(self) -> None:
        with self.turn, suppress(OSError):
            client, self.client = self.client, None
            if client is not None:
                client.close()  # type: ignore[no-untyped-call]


class Unit:
    """The requests to one unit id. It connects when first used, and again after a failure.

    RTU replies carry no transaction number. After a failure it therefore sends `probe`, a read whose reply looks like
    no other's, and trusts nothing until the device has answered: a late reply can only come before that.
    """

    def __init__(self, settings: LinkSettings, probe: Place, connection: Connection) -> None:
        self.settings = settings
        self._probe, self._connection = probe, connection
        self._reply_owed = False

    def __str__(self) -> str:
        return self.settings.endpoint[0]

    def read(self, place: Place) -> Words:
        reply = self._exchange(_READS[place.table][0], lambda client: self._ask_read(client, place))
        if not _answers(reply, place):
            raise self._failed(
                f"the reply to a read of {place.size} from {place.table} {place.start} is the wrong size"
            )
        return tuple(map(int, reply.bits[: place.size])) if place.table in BIT_TABLES else tuple(reply.registers)

    def write(self, place: Place, words: Words) -> None:
        """Writes, and checks the echo. After a LinkError the write may or may not have been applied."""
        many = len(words) > 1 or self.settings.writes == "multiple"
        coil = place.table == "coil"
        values = [bool(word) for word in words] if coil else list(words)
        function = (15 if many else 5) if coil else (16 if many else 6)
        method = ("write_coil" if coil else "write_register") + "s" * many
        device_id = self.settings.device_id
        reply = self._exchange(
            function,
            lambda client: getattr(client, method)(place.start, values if many else values[0], device_id=device_id),
        )
        echoed = reply.count == len(words) if many else list(reply.bits[:1] if coil else reply.registers) == values
        if reply.address != place.start or not echoed:
            raise self._failed(f"the reply to a write to {place.table} {place.start} does not echo it")

    def close(self) -> None:
        self._connection.close()

    def _exchange(self, function: int, ask: Callable[[Any], ModbusPDU]) -> ModbusPDU:
        with self._connection.turn:
            try:
                reply = self._ask_reconnecting(ask)
            except (ModbusException, OSError) as error:
                raise self._failed(_in_words(error, self.settings)) from error
        if reply.function_code & 0x7F != function:
            raise self._failed(f"function {function} was answered with function {reply.function_code & 0x7F}")
        if reply.isError():
            raise RejectedError(str(self), reply.exception_code)
        return reply

    def _ask_reconnecting(self, ask: Callable[[Any], ModbusPDU]) -> ModbusPDU:
        """Many devices close a connection that is idle, or after each reply. That is no failure: ask again."""
        client = self._connection.client
        if client is not None and not self.settings.serial_port:
            if not _hung_up(client.socket):
                try:
                    return self._ask(ask)
                except (ConnectionException, ConnectionError):
                    self._reply_owed |= self.settings.kind != "tcp"
            self.close()
        return self._ask(ask)

    def _ask(self, ask: Callable[[Any], ModbusPDU]) -> ModbusPDU:
        if self._reply_owed:
            self._catch_up(self._connection.opened(self.settings))
        client = self._connection.opened(self.settings)
        return self._paced(lambda: ask(client))

    def _ask_read(self, client: Any, place: Place) -> ModbusPDU:
        ask: Callable[..., ModbusPDU] = getattr(client, _READS[place.table][1])
        return ask(place.start, count=place.size, device_id=self.settings.device_id)

    def _paced(self, ask: Callable[[], ModbusPDU]) -> ModbusPDU:
        if (wait_s := self._connection.free_at_s - time.monotonic()) > 0:
            time.sleep(wait_s)
        try:
            return ask()
        finally:
            self._connection.free_at_s = time.monotonic() + self.settings.gap_s

    def _catch_up(self, client: Any) -> None:
        self._drain(client, 0.0)
        reply = self._paced(lambda: self._ask_read(client, self._probe))
        its_own = reply.function_code == _READS[self._probe.table][0] and _answers(reply, self._probe)
        try:
            self._drain(client, _QUIET_S if its_own else self.settings.timeout_s)
        except (ConnectionException, ConnectionError):
            if not its_own:
                raise
            self.close()
        self._reply_owed = False

    def _drain(self, client: Any, first_wait_s: float) -> None:
        give_up_s, wait_s = time.monotonic() + 2 * self.settings.timeout_s, first_wait_s
        while _arrives(client.socket, wait_s):
            client.recv(None)
            wait_s = _QUIET_S
            if time.monotonic() > give_up_s:
                raise OSError("the line is never quiet")

    def _failed(self, why: str) -> LinkError:
        self._reply_owed |= self._connection.client is not None and self.settings.kind != "tcp"
        self.close()
        return LinkError(f"{self}: {why}")


def _open_tcp(settings: LinkSettings) -> ModbusTcpClient:
    framer = FramerType.SOCKET if settings.kind == "tcp" else FramerType.RTU
    client = ModbusTcpClient(settings.host, port=settings.port, framer=framer, timeout=settings.timeout_s, retries=0)
    # The client's own connect() hides why it failed.
    client.socket = socket.create_connection((settings.host, settings.port), settings.timeout_s)
    client.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return client


def _open_serial(settings: LinkSettings, serial_port: str) -> ModbusSerialClient:
    client = ModbusSerialClient(
        serial_port,
        baudrate=settings.baud,
        parity=settings.parity[0].upper(),
        stopbits=settings.stop_bits,
        timeout=settings.timeout_s,
        retries=0,
    )
    if not client.connect():
        raise OSError("cannot be opened; check its name and permissions, and that nothing else holds it")
    return client


def _hung_up(wire: Any) -> bool:
    try:
        return wire is None or (_arrives(wire, 0.0) and not wire.recv(1, socket.MSG_PEEK))
    except OSError:
        return True


def _arrives(wire: Any, wait_s: float) -> bool:
    if isinstance(wire, socket.socket):
        return bool(select.select([wire], [], [], wait_s)[0])
    give_up_s = time.monotonic() + wait_s
    while not wire.in_waiting and time.monotonic() < give_up_s:  # select() does not take a Windows serial port
        time.sleep(0.005)
    return bool(wire.in_waiting)


def _answers(reply: ModbusPDU, place: Place) -> bool:
    if place.table in BIT_TABLES:
        return len(reply.bits) == (place.size + 7) // 8 * 8
    return len(reply.registers) == place.size


def _in_words(error: Exception, settings: LinkSettings) -> str:
    if isinstance(error, OSError):
        return (error.strerror or str(error)).lower()
    if "No response" in str(error):
        return f"device {settings.device_id} did not reply within {settings.timeout_s:g} s"
    return "the connection was closed" if "Connection" in str(error) else f"unreadable reply ({error})"
