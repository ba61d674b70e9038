"""Life behind a reverse proxy: whose forwarded headers to believe, and refusing plain HTTP."""

from flask import Flask, request
from werkzeug.middleware.proxy_fix import ProxyFix

from hookmeter.settings import Settings
from hookmeter.web.errors import ApiError

# A load balancer or a container's health check asks the node directly.
_PLAIN_HTTP_ALLOWED = frozenset({"/healthz", "/readyz"})


def install(app: Flask, settings: Settings) -> None:
    if settings.trusted_proxies:
        # Proxies append to X-Forwarded-For, but overwrite the other two.
        fixed = ProxyFix(app.wsgi_app, x_for=settings.trusted_proxies, x_proto=1, x_host=1)
        app.wsgi_app = fixed  # type: ignore[method-assign]
    if not (settings.public_url or "").startswith("https://"):
        return

    def refuse_plain_http() -> None:
        if not request.is_secure and request.path not in _PLAIN_HTTP_ALLOWED:
            raise ApiError(
                403,
                "https_required",
                f"Plain HTTP is refused: use {settings.public_url} "
                "(a proxy must send X-Forwarded-Proto and be counted in HOOKMETER_TRUSTED_PROXIES).",
            )

    # Ahead of authentication, so that a token sent in the clear is never accepted.
    app.before_request_funcs.setdefault(None, []).insert(0, refuse_plain_http)
