"""Output for people. Names come from other people's machines, so nothing in them may steer the terminal."""

import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import click

from hookmeter.ledger.typed import read_number, read_usd

# Control characters, the marks that reorder text, and the halves of characters that no encoding can write.
UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


class Number(click.IntRange):
    name = "whole number"  # click's own would say that 1.5 "is not a valid integer range"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            number = read_number(str(value))
        except ValueError:
            return super().convert(value, param, ctx)
        # 1.200 is a thousand times more in much of Europe.
        is_whole = number == int(number) and not re.search(r"\.[0-9]+\s*$", str(value))
        return super().convert(int(number) if is_whole else value, param, ctx)


def usd(text: str) -> float:
    """An option's type: `5`, `$5` or `$1,200.50`."""
    try:
        return float(text)
    except ValueError:
        return float(read_usd(text))


def flag_of(field: str) -> str:
    """The running command's name for a field of the API."""
    context = click.get_current_context(silent=True)
    for param in context.command.params if context else ():
        if param.name in (field, f"{field}_", field.removesuffix("s")) or f"--{field.replace('_', '-')}" in param.opts:
            return "/".join(param.opts) if isinstance(param, click.Option) else param.human_readable_name
    return field


class Failure(click.ClickException):
    """Ends the command with one sentence and no traceback."""

    def __init__(self, message: str) -> None:
        super().__init__(printable(message))


def printable(value: object) -> str:
    return UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(value))


def say(text: str, err: bool = False) -> None:
    click.echo(printable(text), err=err)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def dollars(amount: float) -> str:
    return "<$0.01" if 0 < amount < 0.005 else f"${amount:,.2f}"


def print_secret(done: str, token: str, install_line: str | None) -> None:
    say(f"{done} It is shown only once:")
    say(f"  {token}")
    if install_line:
        say("To install the hook kit:")
        say(f"  {install_line}")
        if re.search(r"://(127\.0\.0\.1|localhost|\[::1\])[:/]", install_line):
            say("On another machine, put the server's own address in that line. HOOKMETER_PUBLIC_URL sets it for good.")


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]], left: int, footer: Sequence[str] = ()) -> None:
    """The first `left` columns are aligned left, the rest right."""
    table = [header, *rows, footer] if footer else [header, *rows]
    lines = [["-" if value is None else printable(value) for value in row] for row in table]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    rule = ["-" * width for width in widths]
    if footer:
        lines.insert(-1, rule)
    lines.insert(1, rule)

    def pad(column: int, cell: str) -> str:
        gap = " " * (widths[column] - _width(cell))
        return cell + gap if column < left else gap + cell

    click.echo("\n".join("  ".join(pad(*cell) for cell in enumerate(line)).rstrip() for line in lines))


def print_records(records: Sequence[Mapping[str, Any]], columns: Mapping[str, str]) -> None:
    """A table of the records' fields, given as {field: heading}."""
    rows = [[_field(name, record[name]) for name in columns] for record in records]
    print_table(list(columns.values()), rows, left=len(columns))


def _field(name: str, value: Any) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(value)
    return f"{datetime.fromisoformat(value).astimezone():%Y-%m-%d %H:%M}" if value and name.endswith("_at") else value


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))
