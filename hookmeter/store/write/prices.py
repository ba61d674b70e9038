"""Changing prices and aliases, and repricing the calls that they bear on."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from typing import Any

from msgspec.structs import asdict, replace

from hookmeter.ledger.models import parse_model
from hookmeter.ledger.sessions import fingerprint
from hookmeter.limits import EARLIEST, LATEST
from hookmeter.prices.book import Price, PriceBook
from hookmeter.store.database import Database, Queries, Transaction, as_json
from hookmeter.store.write import entries, settling
from hookmeter.store.write.writer import PAGE_SIZE, read_prices, writing

# In multiples of the input rate. They are Anthropic's; OpenAI's and Google's cache reads are mostly a tenth too.
USUAL_CACHE_RATES = {"cache_write_5m": Decimal("1.25"), "cache_write_1h": Decimal(2), "cache_read": Decimal("0.1")}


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
        tx.run("note_own_price", model=model)
        changed.add(model)
    return rows[-1], reprice(db)


def _for_all_time(history: Sequence[Price], model: str, fields: Mapping[str, Any]) -> list[Price]:
    """Each row keeps what is not given. One that then changes nothing is dropped."""
    rows = [_complete(history[0] if history else None, model, EARLIEST, fields)]
    for old in history[1:]:
        if (row := replace(old, **fields)) != replace(rows[-1], valid_from=old.valid_from):
            rows.append(row)
    return rows


def remove_price(db: Database, model_id: str, valid_from: datetime | None, every: bool = False) -> int | None:
    """The number of calls repriced, or None when there is no such row. A model's only row needs no date."""
    model = parse_model(model_id).name
    with _changing(db) as (tx, book, changed):
        dates = [price.valid_from for price in book.history(model)]
        if len(dates) > 1 and not every and valid_from not in dates:
            listed = ", ".join(at.isoformat() for at in dates)
            raise PriceError("valid_from", f"{model!r} has several prices: give one of {listed}; or `all`.")
        if dates and (valid_from is None or valid_from in dates):
            tx.run("delete_prices", model=model, valid_from=valid_from)
            tx.run("forget_own_price", model=model)
            changed.add(model)
    return reprice(db) if changed else None


def load_prices(
    db: Database,
    models: Mapping[str, Mapping[str, Any]],
    since: datetime,
    updates: Mapping[str, Mapping[str, Any]] | None = None,
    dry_run: bool = False,
) -> dict[str, Any]:
    """A new model's price holds for all time. A known model's changes only from `since`, so history keeps its cost.

    Given `updates`, a known model changes only by what is there. Each of the `changes` has a price before and after.
    """
    updates = models if updates is None else updates
    changes: list[tuple[Price | None, Price]] = []
    with _changing(db) as (tx, book, changed):
        for model, fields in sorted(models.items()):
            if current := book.find(model, since):
                if (price := replace(current, **updates.get(model, {}))) != current:
                    changes.append((current, replace(price, valid_from=since)))
            elif model not in book.aliases and (model in updates or not book.history(model)):
                changes.append((None, _complete(None, model, EARLIEST, fields)))
        if not dry_run:
            for before, after in changes:
                if before:
                    tx.run("delete_prices", model=after.model, valid_from=since)
                changed.add(after.model)
            tx.run("add_prices", prices=as_json([after for _, after in changes]))
    added = sum(before is None for before, _ in changes)
    return {
        "added": added,
        "updated": len(changes) - added,
        "unchanged": len(models) - len(changes),
        "repriced": 0 if dry_run else reprice(db),
        "changes": [{"model": after.model, "before": before, "after": after} for before, after in changes],
    }


def claim_daily_load(db: Queries, url: str) -> bool:
    return bool(db.rows("claim_daily_load", list=fingerprint(url)))


def finish_daily_load(db: Queries) -> None:
    db.run("finish_daily_load")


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
            if len(calls) < PAGE_SIZE and writer.has_entries:
                # An alias tells that a gateway's calls are Claude's, and so already part of a day's total.
                entries.settle(writer, every=True)
        yield repriced
        if len(calls) < PAGE_SIZE:
            settling.settle_repriced(db, user_id, writer.models_to_reprice)
            db.run("finish_repricing", user_id=user_id, prices_changed_at=began_with)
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
    """What is not given stays as it was. For a new model, a cache rate that is not given is the usual one."""
    values: dict[str, Any] = (
        (asdict(current) if current else {}) | dict(fields) | {"model": model, "valid_from": valid_from}
    )
    for required in ("input", "output"):
        if required not in values:
            raise PriceError(required, f"{model!r} has no price yet, so its {required} rate is needed.")
    return Price(**{rate: values["input"] * times for rate, times in USUAL_CACHE_RATES.items()} | values)
