"""Writes the allow-list as a jq module: python -m hookmeter.sources.claude.as_jq >hook_kit/jq/claude/allowed.jq"""

import json
import re
from typing import get_origin

from msgspec import inspect

from hookmeter.sources.claude.allowed import EDITION, LINES, NOT_COPIED, Line

HEAD = """\
# The allow-list: every field of a transcript that may leave this machine is named here.
# Written by hookmeter/sources/claude/as_jq.py from allowed.py beside it: change that, not this.
#
# A value of the wrong type becomes null, so that nothing rides along under an allowed key; batch.awk leaves nulls out.
# A sum fails on a value of another type, and is much the quickest way for jq to check many.

def flag: if type == "boolean" then . else null end;
def list(item): if type == "array" and . != [] then [.[] | item] | if . == [] then null else . end else null end;
def table(item): if type == "object" then with_entries(.value |= item | select(.value)) else null end;
def only($kind; $keys): reduce $keys[] as $key (.; if .[$key] | type == $kind then . else .[$key] = null end);
"""


def as_jq() -> str:
    definitions: dict[str, str] = {}
    for line in inspect.multi_type_info(list(LINES.values())):
        _filter(line, definitions)
    return "\n".join([HEAD, *definitions.values()])


def _filter(kind: inspect.Type, definitions: dict[str, str]) -> str:
    """A jq filter that gives a value of this type, or null. What it needs is added to `definitions`."""
    match kind := _not_none(kind):
        case inspect.BoolType():
            return "flag"
        case inspect.StrType(pattern=str(pattern)):
            return f'if type == "string" and test({json.dumps(pattern)}) then . else null end'
        case inspect.DictType():
            return f"table({_filter(kind.value_type, definitions)})"
        case inspect.ListType():
            only = getattr(getattr(_not_none(kind.item_type), "cls", None), "ONLY_TYPE", None)
            return "list(" + f'select(type == "object" and .type == "{only}") | ' * bool(only) + _filter(kind.item_type, definitions) + ")"
        case inspect.StructType():
            name = re.sub("(?<=.)(?=[A-Z])", "_", (get_origin(kind.cls) or kind.cls).__name__).lower()
            definitions[name] = _definition(name, kind, definitions)
            return name
    raise TypeError(f"The allow-list cannot hold {kind}.")


def _definition(name: str, struct: inspect.StructType, definitions: dict[str, str]) -> str:
    is_line = issubclass(get_origin(struct.cls) or struct.cls, Line)
    keys: dict[str, list[str]] = {"number": [], "string": []}
    others = [f"edition: {EDITION}"] * is_line
    for field in struct.fields:
        key, kind = field.encode_name, _not_none(field.type)
        if is_line and key in NOT_COPIED:
            continue
        if isinstance(kind, inspect.IntType | inspect.FloatType):
            keys["number"].append(key)
        elif isinstance(kind, inspect.StrType) and not kind.pattern:
            keys["string"].append(key)
        else:
            others.append(f"{key}: (if .{key} == null then null else .{key} | {_filter(kind, definitions)} end)")
    keys = {type: names for type, names in keys.items() if names}
    sums = [" + .".join(["0" if type == "number" else '""', *names]) for type, names in keys.items()]
    check = " and ".join(sums) or 'type == "object"'
    fields = ",\n    ".join([*(", ".join(names) for names in keys.values()), *others])
    mending = "".join(f'only("{type}"; {json.dumps(names)}) | ' for type, names in keys.items())
    return (
        f"def {name}:\n  if . and [({check})?][0] then {{\n    {fields}\n"
        f'  }} elif type == "object" then {mending}{name}\n  else null end;\n'
    )


def _not_none(kind: inspect.Type) -> inspect.Type:
    return kind.types[0] if isinstance(kind, inspect.UnionType) else kind


if __name__ == "__main__":
    print(as_jq(), end="")
