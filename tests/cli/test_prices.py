import json
import secrets

import pytest

from tests.support import MODEL, line


@pytest.fixture
def model(hookmeter):
    """A model with no price, and one call of it."""
    name = f"model-{secrets.token_hex(4)}x"
    hookmeter.send(line(model=name))
    return name


def litellm(model):
    return json.dumps({model: {"input_cost_per_token": 1e-06, "output_cost_per_token": 2e-05}})


def test_setting_a_price_reprices_past_calls(hookmeter, as_admin, model):
    assert "Repriced 1 call." in as_admin("prices", "set", model, "--input", 2, "--output", 10)
    as_admin("prices", "set", model, "--output", 0.125, "--from", "2027-01-01")
    assert hookmeter.totals()["cost_usd"] == 0.003
    assert sorted(row.split()[1:4] for row in hookmeter("prices", "list", model).splitlines()[3:]) == [
        ["-", "2", "10"],
        ["2027-01-01", "2", "0.125"],
    ]


def test_an_alias_is_set_listed_and_removed(hookmeter, as_admin, model):
    as_admin("prices", "alias", model, MODEL)
    assert hookmeter.totals()["cost_usd"] == 0.006
    assert model in hookmeter("prices", "list")
    as_admin("prices", "alias", model, "--remove")
    assert hookmeter.totals()["unpriced_tokens"] == 1100


def test_it_loads_a_file(hookmeter, as_admin, model, tmp_path):
    (path := tmp_path / "prices.json").write_text(litellm(model), encoding="utf-16")
    assert as_admin("prices", "load", path).startswith("1 model added")
    assert hookmeter.totals()["cost_usd"] == 0.003


def test_it_fetches_a_url_without_the_api_token(hookmeter, as_admin, model, stand_in):
    asked = []
    as_admin("prices", "load", stand_in(lambda request: asked.append(request) or (200, {}, litellm(model).encode())))
    assert hookmeter.totals()["cost_usd"] == 0.003
    assert as_admin.user.token not in str(asked[0].headers) + asked[0].path


def test_what_goes_wrong_gets_one_sentence(hookmeter, as_admin, model, stand_in):
    assert "admin" in hookmeter.fails("prices", "set", model, "--input", 1, "--output", 1)
    assert "output rate is needed" in as_admin.fails("prices", "set", model, "--input", 1)
    assert "not finite" in as_admin.fails("prices", "set", model, "--input", "nan")
    assert "No such file" in as_admin.fails("prices", "load", hookmeter.home / "absent.json")
    assert "answered 404" in as_admin.fails("prices", "load", stand_in(lambda request: (404, {}, b"")))
    assert "JSON" in as_admin.fails("prices", "load", stand_in(lambda request: (200, {}, b"<html>")))


def test_it_lists_each_change_and_a_dry_run_makes_none(hookmeter, as_admin, model, tmp_path):
    (path := tmp_path / "prices.json").write_text(litellm(model))
    assert f"New {model}: input 1, output 20" in as_admin("prices", "load", path, "--dry-run")
    assert hookmeter.totals()["unpriced_tokens"] == 1100
    assert "--cache-read x0.1" in as_admin("prices", "set", model, "--input", "$3", "--output", 20)
    assert f"Changed {model}: input 3 -> 1\n" in as_admin("prices", "load", path, "--from", "2026-11-01T10:30Z")
    assert hookmeter.totals()["cost_usd"] == 0.003

    assert "--from: " in as_admin.fails("prices", "remove", model)
    assert "Repriced 1 call." in as_admin("prices", "remove", model, "--from", "2026-11-01")
    assert hookmeter.totals()["cost_usd"] == 0.005
