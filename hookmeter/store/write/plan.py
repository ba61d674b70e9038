"""Storing plan readings and routes, with the same result whatever their order or repetition."""

from decimal import Decimal

from hookmeter.ledger.batch import Batch
from hookmeter.store.database import Queries, as_json
from hookmeter.store.write.writer import Writer


def add_plan_reports(writer: Writer, batch: Batch) -> None:
    if batch.routes:
        writer.tx.run("add_routes", user_id=writer.user_id, routes=as_json(batch.routes))
    if batch.readings:
        changed = writer.tx.rows("add_readings", user_id=writer.user_id, readings=as_json(batch.readings))
        writer.note("plan", {row["window_name"] for row in changed})


def set_plan_price(db: Queries, user_id: int, monthly_usd: Decimal | None) -> None:
    db.run("set_plan_price", user_id=user_id, monthly_usd=monthly_usd)
