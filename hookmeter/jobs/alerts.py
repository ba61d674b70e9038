"""Sends budget alerts to the admin's webhook, apart from any request."""

import html
import logging
from datetime import UTC, datetime

import requests

from hookmeter.store import budgets
from hookmeter.store.database import Database

log = logging.getLogger(__name__)
TIMEOUT_SECONDS = 5  # to connect, and again to answer: together less than the wait before a retry


class Alerts:
    def __init__(self, db: Database) -> None:
        self._db = db
        self._checked = None

    def run(self) -> None:
        webhook = budgets.get_webhook(self._db)
        if not webhook["url"]:
            return
        if webhook["snapshot"] != self._checked:
            budgets.queue_alerts(self._db, datetime.now(UTC))
            self._checked = webhook["snapshot"]
        while (alert := budgets.claim_alert(self._db)) and post_message(webhook["url"], alert["message"]):
            budgets.finish_alert(self._db, alert)


def post_message(url: str, message: str) -> bool:
    """Whether the webhook took it. The message stays plain text."""
    # Slack reads <...> as links and mentions; its imitators also act on a bare @channel.
    text = html.escape(message, quote=False).replace("@", "@\u200b")
    try:
        body = {"text": text, "mrkdwn": False, "unfurl_links": False}
        with requests.post(url, json=body, timeout=TIMEOUT_SECONDS, allow_redirects=False, stream=True) as answer:
            if 200 <= answer.status_code < 300:
                return True
            cause = f"status {answer.status_code}"
    except requests.RequestException as error:
        cause = type(error).__name__  # its text would hold the address, which is a secret
    log.warning("The webhook did not take a message (%s); it will be tried again", cause)
    return False
