"""Changing prices and aliases, and repricing the calls that they bear on."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from msgspec.structs import asdict, replace

from hookmeter.ledger.models import parse_model
from hookmeter.limits import EARLIEST, LATEST
from hookmeter.prices.book import Price, PriceBook
from hookmeter.store.database import Database, Queries, Transaction, as_json
from hookmeter.store.write import entries
from hookmeter.store.write.writer import PAGE_SIZE, read_prices, writing


class PriceError(ValueError):
    """A change that cannot be made. `field` is the one at fault."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


def price_book(db: Queries) -> PriceBook:
    return PriceBook(*read_prices(db))


def set_price(db: Database, model_id: str, valid_from: datetime | None, fields: Mapping[str, Any]) -> tuple[Price, int]:
    """The model's price as it now stands, and the number of calls repriced. With no date, every row of it changes."""
    model = parse_model(model_id).name
    with _changing(db) as (tx, book, changed):
        if valid_from:
            rows = [_complete(book.find(model, valid_from), model, valid_from, fields)]
        else:
            rows = _for_all_time(book.history(model), model, fields)
        tx.run("delete_prices", model=model, valid_from=valid_from)
        tx.run("add_prices", prices=as_json(rows))
        tx.run("delete_alias", alias=model)
        changed.add(model)
    return rows[-1], reprice(db)


def _for_all_time(history: Sequence[Price], model: str, fields: Mapping[str, Any]) -> list[Price]:
    """Each row keeps what is not given. One that then changes nothing is dropped."""
    rows = [_complete(history[0] if history else None, model, EARLIEST, fields)]
    for old in history[1:]:
        if (row := replace(old, **fields)) != replace(rows[-1], valid_from=old.valid_from):
            rows.append(row)
    return rows


def load_prices(db: Database, models: Mapping[str, Mapping[str, Any]], since: datetime) -> dict[str, int]:
    """A new model's price holds for all time. A known model's changes only from `since`, so history keeps its cost."""
    added, updated = [], []
    with _changing(db) as (tx, book, changed):
        for model, fields in models.items():
            current = book.find(model, since)
            price = _complete(current, model, since if current else EARLIEST, fields)
            if current is None and model not in book.aliases:
                added.append(price)
            elif current and replace(price, valid_from=current.valid_from) != current:
                tx.run("delete_prices", model=model, valid_from=since)
                updated.append(price)
        tx.run("add_prices", prices=as_json(added + updated))
        changed.update(price.model for price in added + updated)
    unchanged = len(models) - len(added) - len(updated)
    return {"added": len(added), "updated": len(updated), "unchanged": unchanged, "repriced": reprice(db)}


def set_alias(db: Database, alias: str, model_id: str) -> int:
    name, target = parse_model(alias).name, parse_model(model_id).name
    with _changing(db) as (tx, book, changed):
        if name == target or not book.find(target, LATEST):
            raise PriceError("model", f"{target!r} is not another model with a price: set its price first.")
        tx.run("set_alias", alias=name, model=model_id)
        changed.add(name)
    return reprice(db)


def delete_alias(db: Database, alias: str) -> int | None:
    """The number of calls repriced, or None when there is no such alias."""
    with _changing(db) as (tx, _, changed):
        changed.update(row["alias"] for row in tx.rows("delete_alias", alias=parse_model(alias).name))
    return reprice(db) if changed else None


def reprice(db: Database) -> int:
    """Reprices a page at a time, so ingest never waits long. What a crash leaves undone stays marked."""
    return sum(sum(_reprice_user(db, user["id"])) for user in db.rows("list_users_to_reprice"))


def _reprice_user(db: Database, user_id: int) -> Iterable[int]:
    after, began_with = "", None
    while True:
        with writing(db, user_id) as writer:
            began_with = began_with or writer.prices_changed_at
            calls = writer.page(after, writer.models_to_reprice) if writer.models_to_reprice else []
            repriced = len(writer.replace(calls, calls))
            if len(calls) < PAGE_SIZE:
                if writer.has_entries:
                    # An alias tells that a gateway's calls are Claude's, and so already part of a day's total.
                    entries.settle(writer, every=True)
                writer.tx.run("finish_repricing", user_id=user_id, prices_changed_at=began_with)
        yield repriced
        if len(calls) < PAGE_SIZE:
            return
        after = calls[-1].request_id


@contextmanager
def _changing(db: Database) -> Iterator[tuple[Transaction, PriceBook, set[str]]]:
    """Gives the prices as they were, and a set to put the names of the changed models in."""
    with db.transaction() as tx:
        tx.run("lock_prices")
        book = price_book(tx)
        changed: set[str] = set()
        yield tx, book, changed
        if changed:
            aliases = [alias for alias, id in book.aliases.items() if parse_model(id).name in changed]
            tx.run("mark_for_repricing", models=[*changed, *aliases])


def _complete(current: Price | None, model: str, valid_from: datetime, fields: Mapping[str, Any]) -> Price:
    """What is not given stays as it was. For a new model, a cache rate that is not given is that of plain input."""
    values: dict[str, Any] = (
        (asdict(current) if current else {}) | dict(fields) | {"model": model, "valid_from": valid_from}
    )
    for required in ("input", "output"):
        if required not in values:
            raise PriceError(required, f"{model!r} has no price yet, so its {required} rate is needed.")
    values.setdefault("cache_read", values["input"])
    values.setdefault("cache_write_5m", values["input"])
    values.setdefault("cache_write_1h", values["cache_write_5m"])
    return Price(**values)
