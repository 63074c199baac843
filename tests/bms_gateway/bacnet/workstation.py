"""A BACnet workstation on the npm package @bacnet-js/client, which shares no code with ice-mpc or bacpypes3."""

import json
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.bms_gateway.rig import missing, tool

PEER = Path(__file__).with_name("peer")
TYPES = {"analog-input": 0, "analog-value": 2, "binary-input": 3, "binary-value": 5, "multi-state-input": 13}
TYPES |= {"multi-state-value": 19, "device": 8}
TAGS = {"analog-value": 4, "binary-value": 9, "multi-state-value": 2}
PRESENT_VALUE, PRIORITY_ARRAY, STATUS_FLAGS, UNITS, OBJECT_NAME, OBJECT_LIST, ALL = 85, 87, 111, 117, 77, 76, 8


class Workstation:
    def __init__(self, process, point_map):
        self._process, self._points = process, point_map.by_name

    def call(self, *arguments):
        print(json.dumps(arguments), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def object(self, name):
        place = self._points[name].place
        return {"type": TYPES[place.table], "instance": place.start}

    def read(self, name, wanted=PRESENT_VALUE):
        return [value["value"] for value in self.call("readProperty", self.object(name), wanted)["values"]]

    def command(self, name, value, priority):
        """None relinquishes."""
        tagged = {"type": 0 if value is None else TAGS.get(self._points[name].place.table, 4), "value": value}
        return self.call("writeProperty", self.object(name), PRESENT_VALUE, [tagged], {"priority": priority})

    def priorities(self):
        """The priorities that are set, for each point that has any."""
        arrays = {name: self.read(name, PRIORITY_ARRAY) for name, point in self._points.items() if point.role.written}
        levels = {name: [n for n, slot in enumerate(slots, 1) if slot is not None] for name, slots in arrays.items()}
        return {name: its for name, its in levels.items() if its}


@contextmanager
def workstation(address, point_map):
    if not (PEER / "node_modules").exists():
        missing("@bacnet-js/client (run `npm ci` in tests/bms_gateway/bacnet/peer)")
    command = [tool("node"), PEER / "workstation.cjs", address]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Workstation(process, point_map)
        finally:
            process.kill()
