"""A device and a router on bacpypes3's own application stack, which ice-mpc's client and simulator do not use."""

import asyncio
import socket
import threading
from contextlib import contextmanager
from uuid import uuid4

from bacpypes3.app import Application
from bacpypes3.comm import bind
from bacpypes3.ipv4.link import NormalLinkLayer
from bacpypes3.local.analog import AnalogInputObject, AnalogValueObject, AnalogValueObjectCmd
from bacpypes3.local.binary import BinaryInputObject, BinaryValueObjectCmd
from bacpypes3.local.device import DeviceObject
from bacpypes3.local.multistate import MultiStateInputObject, MultiStateOutputObject
from bacpypes3.netservice import NetworkServiceAccessPoint, NetworkServiceElement
from bacpypes3.pdu import IPv4Address, LocalStation
from bacpypes3.vlan import VirtualNetwork
from bacpypes3.vlan.link import VirtualLinkLayer

from bms_gateway.point_map import PointMap

STATES = {"idle": 1, "charge": 2, "chiller": 3, "ice": 4, "chiller_priority": 5, "store_priority": 6}
STATES |= {"charge_and_cool": 7}
MAP = PointMap.model_validate(
    {
        "link": {"kind": "bacnet", "timeout_s": 30, "priority": 10},
        "points": {
            "enable": {"object": "BI:1"},
            "soc": {"object": "AI:1", "unit": "%"},
            "cooling_kw": {"object": "AI:2", "unit": "tons"},
            "dry_bulb_c": {"object": "AI:3", "unit": "F"},
            "mode_status": {"object": "MSI:1", "states": STATES},
            "heartbeat": {"object": "AV:1"},
            "request": {"object": "BV:1"},
            "mode": {"object": "MSO:1", "states": STATES},
        },
        "chillers": {"chiller": {"enable": {"object": "BV:2"}, "leaving_c": {"object": "AV:2", "unit": "F"}}},
    }
)


def _objects(max_apdu):
    def one(kind, identifier, name, value, **more):
        usual = {"eventState": "normal", "outOfService": False, "reliability": "no-fault-detected"}
        return kind(objectIdentifier=identifier, objectName=name, presentValue=value, **usual, **more)

    states = {"numberOfStates": 7, "stateText": list(STATES)}
    return [
        DeviceObject(objectIdentifier="device,77", objectName="NAE-1", maxApduLengthAccepted=max_apdu),
        one(BinaryInputObject, "binary-input,1", "MPC-EN", "active"),
        one(AnalogInputObject, "analog-input,1", "ICE-LVL", 62.5, units="percent", description="Füllstand\x1b[2J"),
        one(AnalogInputObject, "analog-input,2", "=BLDG-TONS", 87.5, units="tons-refrigeration"),
        one(AnalogInputObject, "analog-input,3", "OA-T", 86.0, units="degrees-fahrenheit"),
        one(MultiStateInputObject, "multi-state-input,1", "MODE-S", 3, **states),
        one(AnalogValueObject, "analog-value,1", "MPC-HB", 0.0, units="no-units"),
        one(BinaryValueObjectCmd, "binary-value,1", "MPC-REQ", "inactive", relinquishDefault="inactive"),
        one(MultiStateOutputObject, "multi-state-output,1", "MODE-C", 3, relinquishDefault=3, **states),
        one(BinaryValueObjectCmd, "binary-value,2", "CH-EN", "inactive", relinquishDefault="inactive"),
        one(AnalogValueObjectCmd, "analog-value,2", "CH-SP", 44.0, units="degrees-fahrenheit", relinquishDefault=44.0),
    ]


class Stack:
    def __init__(self, loop, wire):
        self._loop, self._wire = loop, wire
        self.address = f"127.0.0.1:{wire.getsockname()[1]}"

    def run(self, function):
        """Calls it in the stack's thread, and awaits it if need be."""

        async def called():
            result = function()
            return await result if asyncio.iscoroutine(result) else result

        return asyncio.run_coroutine_threadsafe(called(), self._loop).result(60)

    def set(self, name, **properties):
        self.run(lambda: [setattr(self.app.objectName[name], key, value) for key, value in properties.items()])

    def command(self, name, value, priority):
        self.run(lambda: self.app.objectName[name].write_property("presentValue", value, priority=priority))

    def priorities(self, name):
        slots = self.app.objectName[name].priorityArray
        return [level for level, slot in enumerate(slots, 1) if slot._choice != "null"]

    def build(self, max_apdu, routed, **methods):
        self.app = type("Device", (Application,), methods).from_object_list(_objects(max_apdu))
        own = IPv4Address(self.address.replace(":", "/32:"))  # a mask of /32 opens no broadcast socket
        self.link = NormalLinkLayer(own, bind_socket=self._wire)
        if not routed:
            return self.app.nsap.bind(self.link, address=own)
        trunk, router = VirtualNetwork(str(uuid4())).name, NetworkServiceAccessPoint()
        bind(NetworkServiceElement(), router)
        router.bind(self.link, net=1, address=own)
        router.bind(VirtualLinkLayer(LocalStation(1), trunk), net=2001, address=LocalStation(1))
        return self.app.nsap.bind(VirtualLinkLayer(LocalStation(17), trunk), address=LocalStation(17))


@contextmanager
def stack(max_apdu=1476, routed=False, **methods):
    """With `routed`, the device is at address 17 of network 2001. `methods` replace the application's."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as wire:
        wire.bind(("127.0.0.1", 0))
        its = Stack(loop, wire)
        its.run(lambda: its.build(max_apdu, routed, **methods))
        try:
            yield its
        finally:
            its.run(its.link.close)
            its.run(lambda: [task.cancel() for task in asyncio.all_tasks() - {asyncio.current_task()}])
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.close()
