"""Usage as Claude Code writes it. Every field here may leave a machine.

`N` is the type of a count: any number for the redactor, which passes it on, and a checked one for the server.
"""

from typing import Any, Generic, TypeVar

import msgspec

N = TypeVar("N")


class Part(msgspec.Struct, omit_defaults=True, gc=False):
    def or_none(self) -> Any:
        """An object that ends up empty is left out."""
        return None if self == type(self)() else self


class CacheCreation(Part, Generic[N]):
    ephemeral_5m_input_tokens: N | None = None
    ephemeral_1h_input_tokens: N | None = None


class ServerToolUse(Part, Generic[N]):
    web_search_requests: N | None = None


class Tokens(Part, Generic[N]):
    input_tokens: N | None = None
    output_tokens: N | None = None
    cache_read_input_tokens: N | None = None
    cache_creation_input_tokens: N | None = None
    cache_creation: CacheCreation[N] | None = None


class Iteration(Tokens[N]):
    type: str | None = None
    model: str | None = None


class Usage(Tokens[N]):
    server_tool_use: ServerToolUse[N] | None = None
    service_tier: str | None = None
    speed: str | None = None
    inference_geo: str | None = None
    iterations: list[Iteration[N] | None] | None = None


class ModelUsage(Part, Generic[N], rename="camel"):
    """One model's part of a cost-state."""

    input_tokens: N | None = None
    output_tokens: N | None = None
    cache_read_input_tokens: N | None = None
    cache_creation_input_tokens: N | None = None
    ephemeral_5m: N | None = msgspec.field(default=None, name="cacheCreationEphemeral5mInputTokens")
    ephemeral_1h: N | None = msgspec.field(default=None, name="cacheCreationEphemeral1hInputTokens")
    web_search_requests: N | None = None
    cost_usd: float | None = msgspec.field(default=None, name="costUSD")  # the client's own figure


class QuotaLimits(Part, Generic[N], rename="camel"):
    """Why a call was refused."""

    status: str | None = None
    rate_limit_type: str | None = None
    resets_at: N | None = None  # seconds
    overage_status: str | None = None
    is_using_overage: bool | None = None


class CompactMetadata(Part, Generic[N], rename="camel"):
    trigger: str | None = None
    pre_tokens: N | None = None
    post_tokens: N | None = None
