"""Writes the allow-list as a jq module: python -m hookmeter.sources.claude.as_jq >hook_kit/jq/claude/allowed.jq"""

import json
from typing import Any

from msgspec import inspect

from hookmeter.sources.claude.allowed import LINES, NOT_COPIED
from hookmeter.sources.source import EDITION

MODULE = """\
# The allow-list: every field of a transcript that may leave this machine is named here, with its type.
# Written by hookmeter/sources/claude/as_jq.py from allowed.py beside it: change that, not this.

# A type that starts with ^ is a pattern. In a list, only objects of the type that follows the shape are kept.
def shapes: {shapes};

# A value of the wrong type becomes null, so that nothing rides along under an allowed key. batch.awk leaves nulls out.
def cut($shape):
  if type != ($shape | if type != "string" then type elif startswith("^") then "string" else . end) then null
  elif type == "array" then
    [.[] | select($shape[1] == null or (objects | .type == $shape[1])) | cut($shape[0])]
    | if . == [] then null else . end
  elif type == "object" then
    [keys_unsorted[] as $key | ($shape[$key] // $shape["*"] | values) as $part
      | {{($key): (.[$key] | cut($part) | values)}}]
    | add // {{}}
  elif ($shape | startswith("^")) and (test($shape) | not) then null
  else . end;

def allowed: cut(shapes[.type]) + {{edition: {edition}}};

# An assistant line in two parts. Its labels are mostly those of the line before, and are only compared.
def labels: [{labels}];

# The rest, cut many times quicker than by `allowed`. It fails on a value of the wrong type: one sum checks many.
def allowed_reply: {reply};
"""
REPLY = ("timestamp", "requestId", "message")


def as_jq() -> str:
    shapes: dict[str | None, Any] = {
        type: {key: part for key, part in _shape(inspect.type_info(line)).items() if key not in NOT_COPIED}
        for type, line in LINES.items()
    }
    labels = ", ".join(f".{key}" for key in shapes["assistant"] if key not in REPLY)
    reply = _quick({key: shapes["assistant"][key] for key in REPLY}, "\n")
    return MODULE.format(shapes=json.dumps(shapes, indent=2), labels=labels, reply=reply, edition=EDITION)


def _shape(kind: inspect.Type) -> Any:
    match kind:
        case inspect.UnionType():
            return _shape(kind.types[0])
        case inspect.BoolType():
            return "boolean"
        case inspect.IntType() | inspect.FloatType():
            return "number"
        case inspect.StrType():
            return kind.pattern or "string"
        case inspect.DictType():
            return {"*": _shape(kind.value_type)}
        case inspect.ListType(item_type=inspect.UnionType(types=[inspect.StructType() as item, _])):
            return [_shape(item), *filter(None, [getattr(item.cls, "ONLY_TYPE", None)])]
        case inspect.StructType():
            return {field.encode_name: _shape(field.type) for field in kind.fields}
    raise TypeError(f"The allow-list cannot hold {kind}.")


def _quick(shape: Any, margin: str) -> str:
    """A jq filter that cuts a value other than null or false down to this list or object, or fails."""
    if isinstance(shape, list):
        only = f'select(.type == "{shape[1]}") | ' if shape[1:] else "if . then . else error end | "
        return f"[] + . | [.[] | {only}{_quick(shape[0], margin)}] | if . == [] then null else . end"
    sums, fields, inner = [], [], margin + "  "
    for type, zero in (("number", "0"), ("string", '""')):
        if keys := [key for key, part in shape.items() if part == type]:
            sums.append(" + .".join([zero, *keys]))
            fields.append(", ".join(keys))
    for key, part in shape.items():
        if part not in ("number", "string"):
            fields.append(f"{key}: (.{key} | if . then {_quick(part, inner)} else null end)")
    return f"({' and '.join(sums)}) as $checked | {{{inner}{(',' + inner).join(fields)}{margin}}}"


if __name__ == "__main__":
    print(as_jq(), end="")
