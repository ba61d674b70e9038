import pytest

from hookmeter.web import throttle

FORWARDED = {"X-Forwarded-Proto": "https", "X-Forwarded-Host": "proxy.example", "X-Forwarded-For": "192.0.2.1"}
HTTPS = {"public_url": "https://meter.example"}


@pytest.mark.parametrize(("settings", "trusted"), [({}, False), ({"trusted_proxies": 1}, True)])
def test_forwarded_headers_count_only_when_configured(stranger, trusted, monkeypatch):
    assert ("https://proxy.example" in stranger.get("/install.sh", headers=FORWARDED).text) == trusted
    monkeypatch.setattr(throttle, "FAILED_SIGN_IN_RATE", "1/hour")
    # The proxy appends the address that it saw to whatever the client claimed.
    chains = ["192.0.2.7, 192.0.2.1", "192.0.2.8, 192.0.2.1", "192.0.2.2"]
    statuses = [stranger.get("/api/v1/me", headers={"X-Forwarded-For": chain}).status_code for chain in chains]
    assert statuses == [401, 429, 401 if trusted else 429]


@pytest.mark.parametrize(("settings", "forwarded"), [(HTTPS, 403), (HTTPS | {"trusted_proxies": 1}, 200)])
def test_an_https_address_refuses_plain_http(member, forwarded):
    refused = member.log()
    assert (refused.status_code, "https://meter.example" in refused.text) == (403, True)
    assert member.get("/readyz").status_code == 200
    assert member.get("/api/v1/me", headers=FORWARDED).status_code == forwarded


@pytest.mark.parametrize(("settings", "secure"), [({}, False), (HTTPS | {"trusted_proxies": 1}, True)])
def test_an_https_address_makes_the_cookie_secure(member, secure):
    signed_in = member.post("/sign-in", data={"token": member.token}, headers=FORWARDED)
    assert ("; Secure" in signed_in.headers["Set-Cookie"]) == secure
