"""The link against a device that misbehaves to order."""

import socket
import socketserver
import struct
import threading
import time
from contextlib import closing, contextmanager
from itertools import pairwise

import pytest
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from bms_gateway.clock import ManualClock
from bms_gateway.default_map import default_point_map
from bms_gateway.errors import LinkError, RejectedError
from bms_gateway.gateway import Gateway
from bms_gateway.link import open_link, parse_address
from bms_gateway.point import Place
from plant_models.errors import InputError
from tests.bms_gateway.rig import PLANT, eventually

MAP = default_point_map(PLANT)
RESET, CLOSE = object(), object()


def honest(request):
    """Each register holds its own address."""
    function, start, count = struct.unpack(">BHH", request[:5])
    if function in (3, 4):
        return struct.pack(f">BB{count}H", function, 2 * count, *range(start, start + count))
    return request[:5]


@contextmanager
def device(replies, timeout_s=30, **link):
    """`replies(requests)` gives the PDUs to send once the last of them has arrived."""
    point_map, requests = MAP.changed(link={"timeout_s": timeout_s, **link}), []
    framer = (FramerSocket if point_map.link.kind == "tcp" else FramerRTU)(DecodePDU(True))

    class Connection(socketserver.BaseRequestHandler):
        def handle(self):
            while data := self.request.recv(999):
                _, device_id, transaction, request = framer.decode(data)
                requests.append(request)
                for reply in replies(requests):
                    if reply is CLOSE:
                        return
                    if reply is RESET:
                        self.request.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                        self.request.close()
                        return
                    self.request.sendall(framer.encode(reply, device_id, transaction))

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Connection) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        with closing(open_link(point_map, f"127.0.0.1:{server.server_address[1]}")) as link:
            yield link, requests
        server.shutdown()


@pytest.mark.parametrize("kind", ["tcp", "rtu-over-tcp"])
@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (bytes([3, 2, 0, 7]), "wrong size"),
        (bytes([3, 6, 0, 7, 0, 8, 0, 9]), "wrong size"),
        (bytes([4, 4, 0, 7, 0, 8]), "answered with function 4"),
        (bytes([0x83, 6]), r"exception 6 \(busy\)"),
        (RESET, "closed|reset"),
    ],
)
def test_a_bad_reply_is_an_error_and_the_next_read_is_right(kind, reply, message):
    def first_is_bad(requests):
        return [reply if len(requests) == 1 else honest(requests[-1])]

    with device(first_is_bad, kind=kind) as (link, _):
        with pytest.raises(LinkError, match=message):
            link.read(Place("holding", 7, 2))
        assert link.read(Place("holding", 20, 2)) == (20, 21)


@pytest.mark.parametrize(
    ("place", "words", "echo"),
    [
        (Place("holding", 5, 1), (9,), (6, 5, 8)),
        (Place("holding", 5, 1), (9,), (6, 4, 9)),
        (Place("holding", 5, 2), (9, 9), (16, 5, 1)),
        (Place("coil", 5, 1), (1,), (5, 5, 0)),
    ],
)
def test_a_wrong_echo_is_an_error(place, words, echo):
    with device(lambda _: [struct.pack(">BHH", *echo)]) as (link, _), pytest.raises(LinkError, match="echo"):
        link.write(place, words)


def test_an_unanswered_write_is_sent_once():
    with device(lambda requests: [honest(requests[-1])] * (requests[-1][0] == 3), timeout_s=0.1) as (link, requests):
        with pytest.raises(LinkError, match="did not reply"):
            link.write(Place("holding", 1, 1), (4,))
        eventually(lambda: link.read(Place("holding", 0, 1)))
    assert [request[0] for request in requests].count(6) == 1


@pytest.mark.parametrize("held", [1, 2, 3])
def test_a_late_rtu_reply_is_never_taken_for_the_next(held):
    """As through a serial converter, which passes late replies to whoever is connected by then."""
    answered = []

    def late(requests):
        due = requests[len(answered) :] if len(requests) > held else []
        answered.extend(due)
        return [honest(request) for request in due]

    with device(late, timeout_s=0.15, kind="rtu-over-tcp") as (link, _):
        with pytest.raises(LinkError):
            link.read(Place("input", 100, 2))
        for start in (200, 300, 400):
            assert eventually(lambda start=start: link.read(Place("input", start, 2))) == (start, start + 1)


@pytest.mark.parametrize(("writes", "functions"), [("auto", [5, 6, 16]), ("multiple", [15, 16, 16])])
def test_write_functions_and_both_words_in_one_request(writes, functions):
    with device(lambda requests: [honest(requests[-1])], writes=writes) as (link, requests):
        link.write(Place("coil", 0, 1), (1,))
        link.write(Place("holding", 0, 1), (1,))
        link.write(Place("holding", 2, 2), (0x40D6, 0x6666))
    assert [request[0] for request in requests] == functions
    assert requests[-1].hex() == "10000200020440d66666"


def test_a_slow_device_is_given_its_gap():
    heard_s = []

    def timed(requests):
        heard_s.append(time.monotonic())
        return [honest(requests[-1])]

    with device(timed, gap_s=0.05) as (link, _):
        for _ in range(3):
            link.read(Place("input", 0, 1))
    assert min(later - earlier for earlier, later in pairwise(heard_s)) >= 0.05  # a floor, which load cannot break


def test_a_failing_device_is_tried_less_and_less_often():
    clock, tried_s = ManualClock(), []

    def failing(requests):
        tried_s.append(clock.monotonic_s())
        return [bytes([requests[-1][0] | 0x80, 4])]

    with device(failing) as (link, _):
        gateway = Gateway(PLANT, MAP, link, clock)
        for _ in range(100):
            with pytest.raises(LinkError, match="device failure"):
                gateway.read()
            clock.advance(1)
    assert sorted(set(tried_s)) == [0, 1, 2, 4, 8, 16, 32, 62, 92]


def zeros(request):
    function, _, count = struct.unpack(">BHH", request[:5])
    size = 2 * count if function in (3, 4) else (count + 7) // 8
    return bytes([function, size]) + bytes(size) if function <= 4 else request[:5]


@pytest.mark.parametrize("code", [1, 2, 4, 6, 10, 11, 99])
def test_any_exception_to_one_point_spoils_only_that_point(code):
    _, bad, _ = MAP.by_name["wet_bulb_c"].place

    def gateway_with_a_dead_sensor(requests):
        function, start, count = struct.unpack(">BHH", requests[-1])
        return [bytes([0x84, code]) if function == 4 and start <= bad < start + count else zeros(requests[-1])]

    with device(gateway_with_a_dead_sensor) as (link, _):
        seen = Gateway(PLANT, MAP, link, ManualClock()).read()
    assert seen.problems["wet_bulb_c"].startswith(f"exception {code}")
    assert [name for name, problem in seen.problems.items() if "exception" in problem] == ["wet_bulb_c"]
    assert (seen.dry_bulb_c, seen.site_kw, seen.enable) == (0, 0, False)


def test_a_device_that_refuses_everything_is_not_asked_for_every_point():
    with device(lambda requests: [bytes([requests[-1][0] | 0x80, 11])]) as (link, requests):
        with pytest.raises(LinkError, match="no reply behind the gateway"):
            Gateway(PLANT, MAP, link, ManualClock()).read()
        assert len(requests) == 4 + 3


@pytest.mark.parametrize("kind", ["tcp", "rtu-over-tcp"])
@pytest.mark.parametrize("how", ["after each poll", "reset after each poll", "at the next request", "after each reply"])
def test_a_device_that_closes_its_connection_fails_no_poll(kind, how):
    def closing_device(requests):
        reply, count = zeros(requests[-1]), len(requests)
        if how == "at the next request":
            return [RESET] if count % 7 == 0 else [reply]
        ends = how == "after each reply" or requests[-1][:3] == bytes([4, 0, 0])
        return [reply, RESET if "reset" in how else CLOSE] if ends else [reply]

    with device(closing_device, kind=kind, timeout_s=2) as (link, _):
        gateway = Gateway(PLANT, MAP, link, ManualClock())
        for _ in range(5):
            assert gateway.read().site_kw == 0
            time.sleep(0.01)
            gateway.beat()


def test_an_exception_keeps_its_code():
    with device(lambda _: [bytes([0x84, 2])]) as (link, _), pytest.raises(RejectedError) as rejected:
        link.read(Place("input", 0, 1))
    assert rejected.value.code == 2


def test_a_refused_connection_and_a_missing_serial_port_say_so(tmp_path):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(LinkError, match="connection refused"):
            open_link(MAP, f"127.0.0.1:{unheard.getsockname()[1]}").read(Place("input", 0, 1))
    with pytest.raises(LinkError, match="cannot be opened"):
        open_link(MAP.changed(link={"kind": "rtu", "serial_port": str(tmp_path / "tty")})).read(Place("input", 0, 1))


def test_addresses():
    assert parse_address("[::1]:502") == ("::1", 502)
    for bad in ("localhost", ":502", "localhost:0", "localhost:70000", "tcp://localhost:502", "::1", "a..b:502"):
        with pytest.raises(InputError, match="HOST:PORT"):
            parse_address(bad)
