"""Reads Claude Code's OTLP log export (the JSON encoding). Only `api_request` and `api_error` events are kept."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct, field
from msgspec.json import Decoder

from hookmeter.ledger.calls import NO_REQUEST_ID, Call
from hookmeter.ledger.models import regional_id
from hookmeter.ledger.precedence import OTLP
from hookmeter.ledger.sessions import fingerprint
from hookmeter.ledger.workings import PLAIN
from hookmeter.sources.claude.cost_states import dollars
from hookmeter.sources.decoding import BadLine, Count, Id, decode, defuse, instant, label

EVENTS = {"api_request": "completed", "api_error": "error"}
CONVERSATION_SOURCES = ("repl_main_thread", "sdk", "main", "agent", "subagent")


class Attribute(Struct):
    key: str = ""
    value: dict[str, Any] | None = None


class LogRecord(Struct, rename="camel"):
    time_unix_nano: int | None = None
    observed_time_unix_nano: int | None = None
    event_name: str | None = None
    body: dict[str, Any] | None = None
    attributes: list[Attribute] | None = None


class ScopeLogs(Struct, rename="camel"):
    log_records: list[msgspec.Raw] | None = None


class Resource(Struct):
    attributes: list[Attribute] | None = None


class ResourceLogs(Struct, rename="camel"):
    scope_logs: list[ScopeLogs] | None = None
    resource: Resource | None = None


class Export(Struct, rename="camel"):
    resource_logs: list[ResourceLogs] | None = None


class ApiEvent(Struct):
    session: Id | None = field(default=None, name="session.id")
    timestamp: datetime | None = field(default=None, name="event.timestamp")
    sequence: int | None = field(default=None, name="event.sequence")
    agent: str | None = field(default=None, name="agent.name")
    skill: str | None = field(default=None, name="skill.name")
    agent_id: Id | None = None
    request_id: Id | None = None
    model: str | None = None
    speed: str | None = None
    query_source: str | None = None
    status_code: int | str | None = None  # "undefined" when no answer came
    duration_ms: Annotated[float, Meta(ge=0, le=2**31 - 1)] | None = None
    input_tokens: Count = 0
    output_tokens: Count = 0
    cache_read_tokens: Count = 0
    cache_creation_tokens: Count = 0
    cache_creation_5m_tokens: Count = 0
    cache_creation_1h_tokens: Count = 0
    cost_usd: Any = None  # only for the audit, so one that cannot be read must not cost the call


EXPORT = Decoder(Export)
RECORD = Decoder(LogRecord, strict=False)
API_EVENT = Decoder(ApiEvent, strict=False)  # the spec lets 64-bit integers travel as strings


def read_export(body: bytes, device: str | None) -> tuple[list[Call], list[str]]:
    """The calls, and a reason for each record refused. Raises BadLine when the body is no export at all."""
    calls, problems = [], []
    for resource in decode(EXPORT, defuse(body)).resource_logs or ():
        version = _values((resource.resource or Resource()).attributes).get("service.version")
        for scope in resource.scope_logs or ():
            for text in scope.log_records or ():
                try:
                    if call := _read_record(decode(RECORD, text), device, version):
                        calls.append(call)
                except BadLine as error:
                    problems.append(str(error))
    return calls, problems


def _values(attributes: list[Attribute] | None) -> dict[str, Any]:
    return {a.key: next(iter(a.value.values())) for a in attributes or () if a.value}


def _read_record(record: LogRecord, device: str | None, version: object) -> Call | None:
    values = _values(record.attributes)
    name = values.get("event.name") or record.event_name or (record.body or {}).get("stringValue")
    status = EVENTS.get(str(name).removeprefix("claude_code."))
    if not status:
        return None
    event = decode(API_EVENT, msgspec.json.encode(values))
    if not event.model and status == "completed":
        raise BadLine("model is missing.")
    at = _time(event, record)
    source = event.query_source or ""
    code = str(event.status_code)
    split = event.cache_creation_5m_tokens + event.cache_creation_1h_tokens
    return Call(
        request_id=event.request_id or NO_REQUEST_ID + fingerprint(event.session, at, event.sequence, event.model),
        rank=OTLP,
        at=at,
        kind="side_call" if source and not source.startswith(CONVERSATION_SOURCES) else "call",
        session=event.session or None,
        device=device,
        model_id=label(event.model),
        asked_model_id=regional_id(label(event.model)),
        client_version=label(version) if isinstance(version, str) else None,
        skill=label(event.skill),
        agent=label(event.agent),
        agent_id=event.agent_id,
        purpose=label(source) or None,
        speed="fast" if event.speed == "fast" else None,
        status=status,
        http_status=int(code) if code.isascii() and code.isdigit() and len(code) == 3 else None,
        duration_ms=None if event.duration_ms is None else round(event.duration_ms),
        input_tokens=event.input_tokens,
        output_tokens=event.output_tokens,
        cache_write_tokens=max(event.cache_creation_tokens, split),
        cache_read_tokens=event.cache_read_tokens,
        cache_write_1h_tokens=event.cache_creation_1h_tokens,
        client_cost_usd=_cost(event),
        basis=PLAIN,
    )


def _cost(event: ApiEvent) -> Decimal | None:
    try:
        return dollars(float(event.cost_usd))  # older clients send it as a string
    except (TypeError, ValueError, OverflowError):
        return None


def _time(event: ApiEvent, record: LogRecord) -> datetime:
    if event.timestamp:
        return instant(event.timestamp, "event.timestamp")
    nanoseconds = record.time_unix_nano or record.observed_time_unix_nano or 0
    if not 0 < nanoseconds < 2**64:
        raise BadLine("timeUnixNano is missing or out of range.")
    return instant(datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=nanoseconds // 1000), "timeUnixNano")
