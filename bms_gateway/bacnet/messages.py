"""BACnet/IP datagrams and the values in them (ASHRAE 135, clauses 6, 20 and Annex J), coded by bacpypes3.

Service parameters are built and taken apart at the level of bacpypes3's tags. Its service classes take ten times as
long, which would be most of a poll.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from bacpypes3.apdu import APDU, AbortReason, RejectReason
from bacpypes3.basetypes import EngineeringUnits, ErrorClass, ErrorCode, PropertyIdentifier
from bacpypes3.ipv4.bvll import LPCI, OriginalUnicastNPDU
from bacpypes3.npdu import NPDU
from bacpypes3.pdu import PDU, PDUData, RemoteStation
from bacpypes3.primitivedata import (
    BitString,
    Boolean,
    CharacterString,
    ClosingTag,
    Enumerated,
    Null,
    ObjectIdentifier,
    ObjectType,
    OpeningTag,
    Real,
    Tag,
    TagClass,
    TagList,
    Unsigned,
)

from bms_gateway.codec import Words, pack, unpack
from bms_gateway.devices.settings import Route

CONFIRMED, UNCONFIRMED, SIMPLE_ACK, COMPLEX_ACK, ERROR, REJECT, ABORT = 0, 1, 2, 3, 5, 6, 7  # kinds of message
READ, READ_MULTIPLE, WRITE, I_AM, WHO_IS = 12, 14, 15, 0, 8  # services
APDU_SIZES = (50, 128, 206, 480, 1024, 1476)
SIMULATOR_MODEL = "ice-mpc simulated BMS"
_REJECT_MESSAGE_TO_NETWORK = 3
_PYTHON_TYPES: dict[type, type] = {Boolean: bool, BitString: tuple, float: float, int: int, str: str}
_ENUMERATIONS = {
    "abort": AbortReason,
    "reject": RejectReason,
    "class": ErrorClass,
    "code": ErrorCode,
    "object": ObjectType,
    "property": PropertyIdentifier,
    "unit": EngineeringUnits,
}


class ObjectId(NamedTuple):
    """A BACnet object's type, by the standard's name, and its instance."""

    type: str
    instance: int

    def __str__(self) -> str:
        return f"{self.type}:{self.instance}"


class Property(NamedTuple):
    """A property, or one element of an array, whose element 0 is its length."""

    name: str
    element: int | None = None


class Refusal(NamedTuple):
    """A BACnet Error's class and code; or "reject" or "abort", and its reason."""

    kind: str
    reason: str

    def __str__(self) -> str:
        return f"BACnet {'' if self.kind in ('reject', 'abort') else 'error '}{self.kind}: {self.reason}"


class Field(NamedTuple):
    """A tagged value. With no `context` it is a Python value; with one, bytes or a list of fields."""

    context: int | None
    value: Any


class Message(NamedTuple):
    """An APDU and its route. `service` holds the reason of a reject or an abort."""

    kind: int
    invoke_id: int
    service: int
    parameters: bytes = b""
    source: Route | None = None
    destination: Route | None = None
    max_reply: int = APDU_SIZES[-1]
    segmented: bool = False


class MalformedError(ValueError):
    """Bytes that are not the BACnet that was expected."""


class UnroutableError(ValueError):
    """A router has said that it cannot reach the network."""


def to_datagram(message: Message) -> bytes:
    """A unicast datagram. A request accepts no segmented reply."""
    apdu = APDU(message.parameters)
    apdu.apduType, apdu.apduInvokeID = message.kind, message.invoke_id
    apdu.apduService = apdu.apduAbortRejectReason = message.service
    apdu.apduSeg = apdu.apduMor = apdu.apduSA = apdu.apduMaxSegs = 0
    apdu.apduSrv, apdu.apduMaxResp = 1, APDU_SIZES.index(message.max_reply)
    npdu = NPDU(apdu.encode().pduData, expectingReply=message.kind == CONFIRMED)
    npdu.npduSADR, npdu.npduDADR = (route and RemoteStation(*route) for route in (message.source, message.destination))
    npdu.npduHopCount = 255
    return bytes(OriginalUnicastNPDU(npdu.encode().pduData).encode().pduData)


def from_datagram(datagram: bytes) -> Message:
    """The message in a datagram.

    Raises UnroutableError for a router's refusal, and MalformedError for anything else that is not an APDU.
    """
    try:
        pdu = PDU(datagram)
        function = LPCI.decode(pdu).bvlciFunction
        if function == LPCI.forwardedNPDU:
            pdu.get_data(6)
        elif function not in (LPCI.originalUnicastNPDU, LPCI.originalBroadcastNPDU):
            raise ValueError(f"link function {function}")
        npdu = NPDU.decode(pdu)
        if npdu.npduNetMessage is None:
            return _message(npdu, APDU.decode(npdu))
    except Exception as error:  # the library has no one class for bad input
        raise MalformedError(str(error)) from error
    raise UnroutableError() if npdu.npduNetMessage == _REJECT_MESSAGE_TO_NETWORK else MalformedError("no APDU")


def _message(npdu: Any, apdu: Any) -> Message:
    source, destination = (
        Route(address.addrNet, bytes(address.addrAddr)) if address is not None and address.addrAddr else None
        for address in (npdu.npduSADR, npdu.npduDADR)
    )
    return Message(
        apdu.apduType,
        getattr(apdu, "apduInvokeID", None) or 0,
        int(apdu.apduAbortRejectReason if apdu.apduType in (REJECT, ABORT) else apdu.apduService),
        bytes(apdu.pduData),
        source,
        destination,
        APDU_SIZES[min(getattr(apdu, "apduMaxResp", 5), 5)],
        bool(getattr(apdu, "apduSeg", False)),
    )


def parse(parameters: bytes) -> list[Field]:
    """A message's parameters as nested fields. Raises MalformedError."""
    levels: list[list[Field]] = [[]]
    try:
        for tag in TagList.decode(PDUData(parameters)):
            if tag.tag_class == TagClass.application:
                levels[-1].append(_application_field(tag.tag_number, tag.tag_lvt, bytes(tag.tag_data)))
            elif tag.tag_class == TagClass.context:
                levels[-1].append(Field(tag.tag_number, bytes(tag.tag_data)))
            elif tag.tag_class == TagClass.opening:
                levels[-1].append(Field(tag.tag_number, []))
                levels.append(levels[-1][-1].value)
            else:
                levels.pop()
        (fields,) = levels
    except Exception as error:
        raise MalformedError(str(error)) from error
    return fields


@lru_cache(maxsize=1024)
def _application_field(number: int, length: int, data: bytes) -> Field:
    value = Tag(TagClass.application, number, length, data).app_to_object()
    if isinstance(value, ObjectIdentifier):
        return Field(None, object_id(data))
    for theirs, ours in _PYTHON_TYPES.items():
        if isinstance(value, theirs):
            return Field(None, ours(value))
    return Field(None, None if isinstance(value, Null) else data)


@lru_cache(maxsize=4096)
def object_id(data: bytes) -> ObjectId:
    object_type, instance = divmod(int.from_bytes(data), 1 << 22)
    return ObjectId(name_of("object", object_type), instance)


@lru_cache(maxsize=1024)
def name_of(enumeration: str, number: int) -> str:
    """The standard's name for a number, or the number as text if it is a vendor's own."""
    return str(_ENUMERATIONS[enumeration](number))


@lru_cache(maxsize=1024)
def number_of(enumeration: str, name: str) -> int:
    return int(name) if name.isdecimal() else int(_ENUMERATIONS[enumeration](name))


def properties_in(fields: list[Field], context: int) -> Iterator[tuple[Property, Field | None]]:
    """Each property that is named at `context`, with the field that follows its name and index, if there is one."""
    for position, field in enumerate(fields):
        if field.context == context:
            rest, element = fields[position + 1 : position + 3], None
            if rest and rest[0].context == context + 1:
                element = int.from_bytes(rest.pop(0).value)
            yield Property(name_of("property", int.from_bytes(field.value)), element), rest[0] if rest else None


def refusal_in(fields: list[Field]) -> Refusal:
    return Refusal(name_of("class", fields[0].value), name_of("code", fields[1].value))


def encoded(value: Any, context: int | None = None) -> bytes:
    """A Python value as BACnet's. An int is Unsigned, a tuple a bit string, and a list its items in a row."""
    if isinstance(value, bytes):
        return value
    if isinstance(value, list):
        return b"".join(map(encoded, value))
    return _primitive(value, context)


@lru_cache(maxsize=1024, typed=True)
def _primitive(value: Any, context: int | None) -> bytes:
    if isinstance(value, ObjectId):
        element = ObjectIdentifier((number_of("object", value.type), value.instance))
    elif isinstance(value, tuple):
        element = BitString(list(value))
    else:
        kinds = {type(None): Null, bool: Boolean, int: Unsigned, float: Real, str: CharacterString}
        element = kinds[type(value)](() if value is None else value)
    tag = element.encode()[0]
    return bytes((tag if context is None else tag.app_to_context(context)).encode().pduData)


@lru_cache(maxsize=256)
def enumerated(number: int) -> bytes:
    return bytes(Enumerated(number).encode().encode().pduData)


def enclosed(context: int, content: bytes) -> bytes:
    opening, closing = _brackets(context)
    return opening + content + closing


@lru_cache
def _brackets(context: int) -> tuple[bytes, bytes]:
    return bytes(OpeningTag(context).encode().pduData), bytes(ClosingTag(context).encode().pduData)


def encoded_property(wanted: Property, context: int) -> bytes:
    element = b"" if wanted.element is None else encoded(wanted.element, context + 1)
    return encoded(number_of("property", wanted.name), context) + element


def encoded_refusal(refusal: Refusal) -> bytes:
    return enumerated(number_of("class", refusal.kind)) + enumerated(number_of("code", refusal.reason))


def encoded_words(object_type: str, words: Words) -> bytes:
    """A point's raw value as the present value of an object of this type."""
    if object_type.startswith("binary"):
        return enumerated(words[0])
    return encoded(unpack(words, "float32" if object_type.startswith("analog") else "uint32", "ABCD"))


def to_words(object_type: str, value: Any) -> Words:
    """The present value of an object of this type as a point's raw value. Raises ValueError if it cannot be one."""
    if object_type.startswith("analog") and isinstance(value, int | float):
        return pack(value, "float32", "ABCD")
    if object_type.startswith("binary") and value in (0, 1):
        return (int(value),)
    if object_type.startswith("multi-state") and isinstance(value, int):
        return pack(value, "uint32", "ABCD")
    raise ValueError(f"{value!r:.40} is not a value for {object_type}")
