"""Who may do what, and how often. The guard answers before any body is parsed."""

import hmac
import ipaddress
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mpc.site.service_settings import Limits
from plant_models.errors import InputError

Role = Literal["operate", "look"]
_FROM_MEMORY = {"/v1/status", "/v1/plant", "/v1/access", "/v1/schedule", "/v1/events", "/metrics"}
_MOST_CALLERS = 10_000
_SAFE_HEADERS = [(b"x-content-type-options", b"nosniff"), (b"x-frame-options", b"DENY")]


@dataclass(frozen=True)
class Tokens:
    operate: str | None = field(default=None, repr=False)
    look: str | None = field(default=None, repr=False)

    @classmethod
    def from_environment(cls, environment: Mapping[str, str]) -> "Tokens":
        given = {name: environment.get(name, "").strip() for name in ("ICE_MPC_TOKEN", "ICE_MPC_READ_TOKEN")}
        for name, token in given.items():
            if not (token.isascii() and token.isprintable()):
                raise InputError(f"{name} must be plain ASCII text; `openssl rand -hex 24` makes a good one")
        operate, look = (token or None for token in given.values())
        if operate and operate == look:
            raise InputError("ICE_MPC_TOKEN and ICE_MPC_READ_TOKEN are the same, so readers could operate; change one")
        return cls(operate, look)

    @property
    def any(self) -> bool:
        return bool(self.operate or self.look)

    def role_of(self, authorization: str) -> Role | None:
        if not self.any:
            return "look"
        scheme, _, offered = authorization.partition(" ")
        roles: dict[Role, str | None] = {"operate": self.operate, "look": self.look}
        for role, token in roles.items():
            if token and scheme.lower() == "bearer" and hmac.compare_digest(offered.strip().encode(), token.encode()):
                return role
        return None

    def check_binding(self, host: str) -> None:
        if not self.any and not is_loopback(host):
            raise InputError(
                f"--host {host} can be reached from other machines, so it needs a token: "
                "set ICE_MPC_TOKEN (to operate) or ICE_MPC_READ_TOKEN (to look)"
            )


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class RateLimiter:
    """A token bucket for each key, which holds a minute's allowance."""

    def __init__(self, stopwatch: Callable[[], float] = time.monotonic) -> None:
        self._stopwatch = stopwatch
        self._buckets: dict[object, tuple[float, float]] = {}

    def wait_s(self, key: object, per_minute: int) -> float:
        """Zero if the request may go ahead."""
        now_s = self._stopwatch()
        left, then_s = self._buckets.pop(key, (per_minute, now_s))
        left = min(left + (now_s - then_s) * per_minute / 60, per_minute)
        self._buckets[key] = (left - (left >= 1), now_s)
        if len(self._buckets) > _MOST_CALLERS:
            del self._buckets[next(iter(self._buckets))]
        return max(1 - left, 0.0) * 60 / per_minute


class Guard:
    """Everything under /v1 and /metrics is guarded, so a new route cannot be left open by mistake."""

    def __init__(self, app: ASGIApp, tokens: Tokens, limits: Limits) -> None:
        self._app, self._tokens, self._limits = app, tokens, limits
        self._rates = RateLimiter()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                uncached = [(b"cache-control", b"no-store")] if _is_guarded(scope) else []
                message["headers"] = [*message.get("headers", ()), *_SAFE_HEADERS, *uncached]
            await send(message)

        refusal = self._refusal(scope, Headers(scope=scope))
        if refusal is None and _is_guarded(scope) and scope["method"] not in ("GET", "HEAD"):
            body = await _whole_body(receive, self._limits.body_bytes)
            refusal, receive = (self._too_large(), receive) if body is None else (None, _replayed(body, receive))
        return await (refusal or self._app)(scope, receive, send_safely)

    def _refusal(self, scope: Scope, headers: Headers) -> JSONResponse | None:
        if not self._tokens.any and not is_loopback(_host_name(headers.get("host", ""))):
            return _refuse(403, "with no token set, the service answers only to localhost; set ICE_MPC_TOKEN")
        if not _is_guarded(scope):
            return None
        role, kind = self._tokens.role_of(headers.get("authorization", "")), _kind_of(scope)
        allowed = role == "operate" or (role == "look" and kind != "changes" and scope["path"] != "/v1/audit")
        kind = kind if allowed else "refusals"
        per_minute = getattr(self._limits, f"{kind}_per_minute")
        if wait_s := self._rates.wait_s(((scope.get("client") or ("",))[0], role, kind), per_minute):
            return _refuse(429, f"more than {per_minute} {kind} a minute", {"Retry-After": str(math.ceil(wait_s))})
        if role is None:
            return _refuse(401, "send a token as 'Authorization: Bearer TOKEN'", {"WWW-Authenticate": "Bearer"})
        if not allowed:
            cure = "" if self._tokens.operate else "; start the service with ICE_MPC_TOKEN set"
            return _refuse(403, f"this needs the operating token{cure}")
        scope.setdefault("state", {})["role"] = role
        length = headers.get("content-length", "")
        return self._too_large() if length.isdecimal() and float(length) > self._limits.body_bytes else None

    def _too_large(self) -> JSONResponse:
        return _refuse(413, f"the body is over {self._limits.body_bytes} bytes")


def _is_guarded(scope: Scope) -> bool:
    return bool(scope["path"].startswith(("/v1", "/metrics")))


def _kind_of(scope: Scope) -> str:
    if scope["method"] in ("GET", "HEAD", "OPTIONS"):
        return "reads" if scope["path"] in _FROM_MEMORY and not scope["query_string"] else "queries"
    return "plans" if scope["path"] == "/v1/plan" else "changes"


def _host_name(header: str) -> str:
    return header[1:].partition("]")[0] if header.startswith("[") else header.partition(":")[0]


def _refuse(status: int, detail: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    return JSONResponse({"detail": detail}, status, headers)


async def _whole_body(receive: Receive, most_bytes: int) -> bytes | None:
    """None if it is too long or was cut short. A chunked body does not say its length beforehand."""
    body = bytearray()
    while True:
        message = await receive()
        body += message.get("body", b"")
        if len(body) > most_bytes or message["type"] != "http.request":
            return None
        if not message.get("more_body"):
            return bytes(body)


def _replayed(body: bytes, receive: Receive) -> Receive:
    waiting = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return waiting.pop() if waiting else await receive()

    return replay
