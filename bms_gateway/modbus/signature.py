"""How a simulated device says so. It answers a read of these registers, where a real device has nothing."""

import struct

from bms_gateway.devices.addresses import Place

SIGNATURE = struct.unpack(">9H", b"ice-mpc simulator.")
SIGNATURE_PLACE = Place("input", 65520, len(SIGNATURE))
