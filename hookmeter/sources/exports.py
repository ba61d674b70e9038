"""OTLP log exports, whoever made them: protobuf to the JSON encoding, and a collector's export split by person."""

from collections import defaultdict
from typing import Any

import msgspec
from google.protobuf.json_format import MessageToDict
from google.protobuf.message import DecodeError
from msgspec import Raw, Struct
from msgspec.json import Decoder
from opentelemetry.proto.collector.logs.v1 import logs_service_pb2 as protocol

from hookmeter.sources.decoding import ABSENT, BadLine, decode, defuse, label

EMAIL = "user.email"


class _Attribute(Struct):
    key: str = ""
    value: dict[str, Any] | None = None


class _Described(Struct):
    """A resource or a record."""

    attributes: list[_Attribute] | None = None


class _ScopeLogs(Struct, rename="camel"):
    scope: Raw = ABSENT
    log_records: list[Raw] | None = None


class _ResourceLogs(Struct, rename="camel"):
    resource: Raw = ABSENT
    scope_logs: list[_ScopeLogs] | None = None


class _Export(Struct, rename="camel"):
    resource_logs: list[_ResourceLogs] | None = None


_EXPORT = Decoder(_Export)
_DESCRIBED = Decoder(_Described)


def from_protobuf(body: bytes) -> bytes:
    """The same export in the JSON encoding."""
    try:
        export = protocol.ExportLogsServiceRequest.FromString(body)
    except DecodeError:
        raise BadLine("Not valid protobuf: it is damaged, cut short or another kind of message.") from None
    return msgspec.json.encode(MessageToDict(export))


def protobuf_result(rejected: int, reason: str) -> bytes:
    partial = protocol.ExportLogsPartialSuccess(rejected_log_records=rejected, error_message=reason)
    return protocol.ExportLogsServiceResponse(partial_success=partial if rejected else None).SerializeToString()


def protobuf_status(code: int, message: str) -> bytes:
    """A google.rpc.Status, whose two fields have a partial success's numbers and kinds."""
    return protocol.ExportLogsPartialSuccess(rejected_log_records=code, error_message=message).SerializeToString()


def split_by_email(body: bytes) -> dict[str, bytes]:
    """An export for each `user.email`, which is a record's own or else its resource's; "" for the records with none."""
    parts: dict[str, list[_ResourceLogs]] = defaultdict(list)
    for logs in decode(_EXPORT, defuse(body)).resource_logs or ():
        shared = _email(logs.resource)
        scopes: dict[str, list[_ScopeLogs]] = defaultdict(list)
        for scope in logs.scope_logs or ():
            records: dict[str, list[Raw]] = defaultdict(list)
            for record in scope.log_records or ():
                records[_email(record) or shared].append(record)
            for email, own in records.items():
                scopes[email].append(_ScopeLogs(scope.scope, own))
        for email, own_scopes in scopes.items():
            parts[email].append(_ResourceLogs(logs.resource, own_scopes))
    return {email: msgspec.json.encode(_Export(own)) for email, own in parts.items()}


def _email(described: Raw) -> str:
    try:
        attributes = decode(_DESCRIBED, described).attributes or ()
    except BadLine:  # the record's reader names the fault
        return ""
    email = next((a.value.get("stringValue") for a in attributes if a.key == EMAIL and a.value), None)
    return label(email.strip()) if isinstance(email, str) else ""
