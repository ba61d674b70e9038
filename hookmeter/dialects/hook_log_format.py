"""The hook-log protocol's record, to and from a call."""

import json
import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any

from marshmallow import ValidationError, fields, pre_load, validates_schema

from hookmeter.ledger.calls import DERIVED, TRUSTED_ID_LENGTH, ZERO, Call, scoped_id
from hookmeter.ledger.models import parse_model
from hookmeter.ledger.precedence import DIALECT, PENDING
from hookmeter.prices.book import PriceBook
from hookmeter.web.fields import Count, Instant, Lenient, Money, Note, Text, choice

HTTP_STATUS = {"completed": 200, "error": 599, "timeout": 408, "pending": 0, "failover": 0, "retry_wait": 0}
UNFINISHED = {"pending": PENDING, "failover": PENDING - 1, "retry_wait": PENDING - 1}  # a final report outranks these
OUTCOME = ("status", "model_id", "hook_log", "http_status", "duration_ms")  # a pending row lacks the last two
COST_PARTS = ("inputCost", "outputCost", "cacheCreationCost", "cacheReadCost")
KEPT_AS_POSTED = (
    "model",
    "responseModel",
    "reasoningEffort",
    "stream",
    "endpoint",
    "clientId",
    "error",
    "upstreamError",
)
# Unknown fields are passed over, but with only these a call would be stored as having no tokens.
MISSPELT = {
    "input_tokens": "inputTokens",
    "output_tokens": "outputTokens",
    "cache_creation_input_tokens": "cacheCreationInputTokens",
    "cache_write_tokens": "cacheCreationInputTokens",
    "cache_read_input_tokens": "cacheReadInputTokens",
    "cache_read_tokens": "cacheReadInputTokens",
    "usage": "inputTokens",
}
LONGEST_MS = 2**31 - 1
CONSTANTS = {
    "type": "claude",
    "providerName": "anthropic-oauth",
    "channelId": 1,
    "channelUid": "oauth:default",
    "channelName": "Anthropic OAuth",
    "failoverInfo": "",
    "hasDebugData": False,
}
DEFAULTS = {
    "responseModel": "",
    "reasoningEffort": "",
    "stream": False,
    "endpoint": "/v1/messages",
    "clientId": "",
    "error": "",
    "upstreamError": "",
}


class HookLog(Lenient):
    requestId = Text("MAX_ID", required=True)
    status = choice(list(HTTP_STATUS), load_default="completed")
    initialTime = Instant(rfc3339=True)
    completeTime = Instant(rfc3339=True)
    durationMs = Count(most=LONGEST_MS)
    model = Text("MAX_ID", required=True)
    responseModel = Text("MAX_ID")
    reasoningEffort = Text()
    stream = fields.Boolean(truthy={True}, falsy={False})
    inputTokens = Count(load_default=0)
    outputTokens = Count(load_default=0)
    cacheCreationInputTokens = Count(load_default=0)
    cacheCreation1hInputTokens = Count(
        load_default=0, metadata={"description": "Ours: those of cacheCreationInputTokens that last an hour."}
    )
    cacheReadInputTokens = Count(load_default=0)
    price = Money(load_default=ZERO)
    inputCost = Money(load_default=ZERO)
    outputCost = Money(load_default=ZERO)
    cacheCreationCost = Money(load_default=ZERO)
    cacheReadCost = Money(load_default=ZERO)
    httpStatus = Count(most=999)
    endpoint = Text()
    clientId = Text()
    sessionId = Text("MAX_ID")
    error = Note()
    upstreamError = Note()

    @pre_load
    def drop_blanks(self, body: dict[str, Any], **_: Any) -> dict[str, Any]:
        """Its senders write null or an empty string for what they do not know."""
        return {name: value for name, value in body.items() if value is not None and value != ""}

    @pre_load
    def check_spelling(self, body: dict[str, Any], **_: Any) -> dict[str, Any]:
        for wrong, right in MISSPELT.items():
            if body.get(wrong) and right not in body:
                raise ValidationError(f"Not read here: give the counts as {right} and so on, beside model.", wrong)
        return body

    @pre_load
    def take_the_split(self, body: dict[str, Any], **_: Any) -> dict[str, Any]:
        """A sender may also pass on the transcript's own `cache_creation`."""
        split = body.get("cache_creation") or body.get("cacheCreation")
        hourly = split.get("ephemeral_1h_input_tokens") if isinstance(split, dict) else None
        return {"cacheCreation1hInputTokens": hourly} | body if hourly else body

    @validates_schema
    def check_split(self, log: dict[str, Any], **_: Any) -> None:
        if log["cacheCreation1hInputTokens"] > log["cacheCreationInputTokens"]:
            raise ValidationError("Must be a part of cacheCreationInputTokens.", "cacheCreation1hInputTokens")


def message_id_in(request_id: str) -> str | None:
    """`<session>:msg_...` names a message that other sources report too, if that id is long enough to be unique."""
    match = re.fullmatch(r"(?:.*:)?((?:msg_|gen-|chatcmpl-)[^:]+)", request_id)  # the last two are gateways'
    return match[1] if match and len(match[1]) >= TRUSTED_ID_LENGTH else None


def to_call(log: dict[str, Any], token_id: int, device: str | None) -> Call:
    now = datetime.now(UTC)
    pending = log["status"] == "pending"
    completed_at = log.get("completeTime", now)
    at = log.get("initialTime", now)
    duration = log.get("durationMs") or min(max(0, (completed_at - at) // timedelta(milliseconds=1)), LONGEST_MS)
    posted_id = log["requestId"].strip()
    message_id = message_id_in(posted_id)
    stated = log["price"] or sum(log[part] for part in COST_PARTS)
    extras = {"completeTime": None if pending else completed_at.isoformat(timespec="microseconds"), "id": posted_id}
    extras |= {name: log[name] for name in KEPT_AS_POSTED if name in log}
    extras |= {part: str(log[part]) for part in COST_PARTS if stated}
    model_id = log.get("responseModel", log["model"])
    answered_by_another = parse_model(model_id) != parse_model(log["model"])
    prefix, _, named = posted_id.rpartition(":")
    session = log.get("sessionId") or (prefix if message_id or named.startswith("msg_") else None) or None
    counters = log["inputTokens"], log["cacheCreationInputTokens"], log["cacheReadInputTokens"]
    # A short message id links only as a transcript's does: within its session, and by its counters.
    short_id = scoped_id(named, prefix, *counters) if prefix and named.startswith("msg_") else None
    weaker_rank = UNFINISHED.get(log["status"])
    return Call(
        request_id=message_id or posted_id,
        message_id=message_id or short_id,
        rank=DIALECT,
        at=at,
        origins=dict.fromkeys(OUTCOME[: 3 if pending else 5], (weaker_rank, at)) if weaker_rank else None,
        session=session,
        device=device,
        model_id=model_id,
        asked_model_id=log["model"] if answered_by_another else None,
        status=log["status"],
        http_status=None if pending else log.get("httpStatus") or HTTP_STATUS[log["status"]],
        duration_ms=None if pending else duration,
        token_id=token_id,
        hook_log=json.dumps(extras),
        input_tokens=log["inputTokens"],
        output_tokens=log["outputTokens"],
        cache_write_tokens=log["cacheCreationInputTokens"],
        cache_write_1h_tokens=log["cacheCreation1hInputTokens"],
        cache_read_tokens=log["cacheReadInputTokens"],
        stated_cost_usd=stated or None,
    )


def to_row(call: Call, prices: PriceBook) -> dict[str, Any]:
    """Any call in the protocol's form, whichever way it was reported."""
    posted = json.loads(call.hook_log or "{}")
    completed_at = None
    if call.status != "pending":
        completed_at = datetime.fromisoformat(posted.get("completeTime") or call.at.isoformat())
    if call.cost_is_stated:
        parts = [Decimal(posted.get(part, 0)) for part in COST_PARTS]
    else:
        parts = list(rates.costs(call)) if (rates := prices.rates(call)) else [ZERO] * len(COST_PARTS)
    return {
        "id": call.request_id.removeprefix(DERIVED),
        "model": call.model_id or "",
        **CONSTANTS,
        **DEFAULTS,
        **posted,
        "status": call.status or "completed",
        "initialTime": call.at.astimezone(UTC),
        "completeTime": completed_at,
        "createdAt": call.at.astimezone(UTC),
        "durationMs": call.duration_ms or 0,
        "httpStatus": call.http_status or HTTP_STATUS[call.status or "completed"],
        "sessionId": call.session or "",
        "apiKeyId": call.token_id,
        "inputTokens": call.input_tokens,
        "outputTokens": call.output_tokens,
        "cacheCreationInputTokens": call.cache_write_tokens,
        "cacheReadInputTokens": call.cache_read_tokens,
        "totalTokens": call.input_tokens + call.output_tokens,
        "price": call.cost_usd,
        **dict(zip(COST_PARTS, parts, strict=True)),
    }
