"""The small records: named values, plans, commands and the audit trail."""

import json
import zlib
from dataclasses import asdict, dataclass
from typing import Any

from mpc.service.storage.database import Reader, Statement
from mpc.site.service_settings import Keep
from plant_models.modes import Command

SERVICE = "ice-mpc"  # the actor of what the service does by itself


@dataclass(frozen=True)
class Author:
    """Who asks for a change, and why."""

    actor: str
    reason: str = ""


def audit(time_s: float, author: Author, action: str, detail: str) -> Statement:
    return Statement(
        "INSERT INTO audit (time_s, actor, action, detail, reason) VALUES (?, ?, ?, ?, ?)",
        (int(time_s), author.actor, action, detail, author.reason),
    )


def keep(name: str, value: Any) -> Statement:
    return Statement("INSERT OR REPLACE INTO kept VALUES (?, ?)", (name, json.dumps(value)), replaces=("kept", name))


def kept(reader: Reader, name: str) -> Any:
    """None if nothing was kept under the name."""
    rows = reader.rows("SELECT json FROM kept WHERE name = ?", (name,))
    return json.loads(rows[0]["json"]) if rows else None


def plan_made(time_s: int, schedule_json: bytes) -> Statement:
    return Statement("INSERT INTO plans (time_s, zlib_json) VALUES (?, ?)", (time_s, zlib.compress(schedule_json)))


def plan_at(reader: Reader, time_s: int) -> bytes | None:
    rows = reader.rows("SELECT zlib_json FROM plans WHERE time_s <= ? ORDER BY id DESC LIMIT 1", (time_s,))
    return zlib.decompress(rows[0]["zlib_json"]) if rows else None


def command_given(time_s: float, source: str, command: Command | None) -> Statement:
    """No command means that the plant was handed back."""
    text = command and json.dumps(asdict(command), default=float)
    return Statement("INSERT INTO commands (time_s, source, json) VALUES (?, ?, ?)", (int(time_s), source, text))


def latest(reader: Reader, table: str, limit: int, before_id: int | None) -> list[dict[str, Any]]:
    """Newest first. `table` is one of ours, never a user's text."""
    sql = f"SELECT * FROM {table} WHERE ? IS NULL OR id < ? ORDER BY id DESC LIMIT ?"
    return reader.rows(sql, (before_id, before_id, limit))


def pruning(limits: Keep, step_s: int) -> list[Statement]:
    """By count and not by date, so that a clock that jumps a year ahead erases nothing."""
    plans = (
        ("readings", "1", "time_s", limits.reading_days * 86400 // step_s),
        ("plans", "1", "id", limits.plans),
        ("commands", "1", "id", limits.commands),
        ("alarms", "cleared_s IS NOT NULL", "id", limits.alarms),
        ("audit", "1", "id", limits.audit),
    )
    return [
        Statement(
            f"DELETE FROM {table} WHERE id IN "
            f"(SELECT id FROM {table} WHERE {spent} ORDER BY {order} DESC LIMIT -1 OFFSET ?)",
            (most,),
            replaces=("prune", table),
        )
        for table, spent, order, most in plans
    ]
