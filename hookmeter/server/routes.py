"""Every route of the app."""

from flask import Flask

from hookmeter.api import (
    archive,
    audit,
    budgets,
    calls,
    causes,
    corrections,
    description,
    devices,
    entries,
    git,
    guard,
    health,
    installer,
    moving,
    now,
    otlp,
    plan,
    prices,
    sessions,
    skills,
    team,
    tokens,
    transcripts,
    usage,
    users,
)
from hookmeter.dashboard import audit as audit_pages
from hookmeter.dashboard import budgets as budget_pages
from hookmeter.dashboard import causes as cause_pages
from hookmeter.dashboard import devices as device_pages
from hookmeter.dashboard import now as now_pages
from hookmeter.dashboard import overview, pages, settings, sign_in
from hookmeter.dashboard import sessions as session_pages
from hookmeter.dashboard import skills as skill_pages
from hookmeter.dashboard import team as team_pages
from hookmeter.dialects import burn, hook_log, slack, sync, track
from hookmeter.dialects.events import backfill, places, timeline, websocket, writes
from hookmeter.dialects.events import sessions as event_sessions

SENDING = (installer, transcripts, otlp, entries)
READING = (usage, causes, audit, now, plan, guard, calls, skills, sessions, git, archive, team)
MANAGING = (budgets, corrections, moving, users, devices, tokens, prices, health)
DIALECTS = (hook_log, burn, sync, slack, track, writes, backfill, event_sessions, timeline, places, websocket)
PAGES = (
    pages,
    sign_in,
    overview,
    cause_pages,
    now_pages,
    session_pages,
    skill_pages,
    team_pages,
    audit_pages,
    device_pages,
    budget_pages,
    settings,
)


def install(app: Flask) -> None:
    description.register(app, [module.blueprint for module in (*SENDING, *READING, *MANAGING, *DIALECTS)])
    for module in PAGES:
        app.register_blueprint(module.blueprint)
