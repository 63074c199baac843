"""What can go wrong on the wire."""

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE = 1, 2, 3, 4
_MEANINGS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    5: "acknowledged, still working",
    6: "busy",
    10: "no path through the gateway",
    11: "no reply behind the gateway",
}


class LinkError(Exception):
    """The BMS could not be read or written. Trying again later is always allowed."""


class RejectedError(LinkError):
    """The device answered, with a Modbus exception."""

    def __init__(self, where: str, code: int) -> None:
        self.code = code
        self.reason = f"exception {code} ({_MEANINGS.get(code, 'unknown')})"
        super().__init__(f"{where}: {self.reason}")


class RefusedError(LinkError):
    """The device understood a write and will not take it, so it is no use to send it again."""

    def __init__(self, where: str, reason: str) -> None:
        self.reason = reason
        super().__init__(f"{where}: {reason}")
