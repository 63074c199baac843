"""BACnet/IP, through bacpypes3. Only `bms_gateway.link` imports it, and only for a map that needs it."""
