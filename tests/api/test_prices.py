"""Prices and aliases, and the repricing that follows."""

import time
from concurrent.futures import ThreadPoolExecutor

from hookmeter.store.write import prices
from hookmeter.store.write.writer import writing
from tests.support import MODEL, assert_rollups_equal_calls, cost_state, line

ROUTE = "/api/v1/prices"


def test_an_unknown_model_is_unpriced_until_a_price_is_added(admin, member, sql):
    member.send(line(model="new-model"), cost_state(2000, 100, model="new-model"))
    assert (member.totals()["unpriced_tokens"], member.totals()["cost_usd"]) == (2100, 0)
    assert admin.put(ROUTE, json={"model": "New-Model", "input": 1, "output": 10}).json["repriced"] == 2
    member.send(line(2, model="new-model", sessionId="later"))
    assert (member.totals()["unpriced_tokens"], member.totals()["cost_usd"]) == (0, 0.005)
    assert_rollups_equal_calls(sql)


def test_a_dated_price_applies_at_each_calls_own_time_and_keeps_what_is_not_given(admin, member):
    member.send(line(1, "2026-11-09T23:59:59Z"), line(2, "2026-11-10T00:00:00Z", usage={"speed": "fast"}))
    admin.put(ROUTE, json={"model": MODEL, "valid_from": "2026-11-10", "input": 8})
    assert member.by("day", "cost_usd") == {"2026-11-09": 0.006, "2026-11-10": 0.02}
    admin.put(ROUTE, json={"model": MODEL, "input": 0, "output": 0})
    assert (member.totals()["cost_usd"], member.totals()["unpriced_tokens"]) == (0, 0)


def test_a_rate_for_all_time_leaves_the_rest_of_each_dated_row(admin, member):
    def dates():
        return [row["valid_from"][:10] for row in member.get(ROUTE).json["rows"] if row["model"] == "own"]

    member.send(line(1, "2026-10-01T09:00:00Z", "own"), line(2, model="own"), line(3, "2026-12-01T09:00:00Z", "own"))
    admin.put(ROUTE, json={"model": "own", "valid_from": "2026-11-01", "input": 1, "output": 0})
    admin.put(ROUTE, json={"model": "own", "valid_from": "2026-12-01", "input": 2})
    admin.put(ROUTE, json={"model": "own", "output": 10})
    assert member.by("month", "cost_usd") == {"2026-10": 0.002, "2026-11": 0.002, "2026-12": 0.003}
    assert dates() == ["2000-01-01", "2026-12-01"]
    admin.put(ROUTE, json={"model": "own", "input": 1})
    assert dates() == ["2000-01-01"]


def test_an_alias_follows_its_models_price_until_it_is_removed(admin, member):
    arn = "arn:aws:bedrock:us-east-1:1:application-inference-profile/Ab1"
    member.send(line(model=arn))
    admin.put("/api/v1/aliases", json={"alias": arn, "model": f"us.anthropic.{MODEL}-v1:0"})
    assert member.totals()["cost_usd"] == 0.0066
    admin.put(ROUTE, json={"model": MODEL, "output": 0})
    assert member.totals()["cost_usd"] == 0.0044
    assert admin.delete("/api/v1/aliases", query_string={"alias": arn}).json == {"repriced": 1}
    assert member.totals()["unpriced_tokens"] == 1100


def test_a_stated_cost_is_not_repriced(admin, member):
    member.log(price=2)
    admin.put(ROUTE, json={"model": MODEL, "input": 99})
    assert member.totals()["cost_usd"] == 2


def test_repricing_that_a_crash_cut_short_is_taken_up_again(admin, member, db, monkeypatch):
    member.send(line())
    with monkeypatch.context() as crash:
        crash.setattr(prices, "reprice", lambda db: 0)
        admin.put(ROUTE, json={"model": MODEL, "input": 0})
    assert (member.totals()["cost_usd"], prices.reprice(db), member.totals()["cost_usd"]) == (0.006, 1, 0.002)
    assert prices.reprice(db) == 0


def test_litellm_prices_new_models_for_all_time_and_known_ones_from_a_date(admin, member):
    member.send(line(1, model="gpt-9"), line(2), line(3, "2026-12-05T00:00:00Z"))
    rates = {"input_cost_per_token": 2e-06, "output_cost_per_token": 1e-05}
    document = {
        "sample_spec": {"input_cost_per_token": 0.0, "output_cost_per_token": 0.0},
        "gpt-9": rates,
        "some-image-model": {"input_cost_per_pixel": 1e-8},
        f"us.anthropic.{MODEL}-v1:0": {"input_cost_per_token": 1, "output_cost_per_token": 1},
        f"reseller/{MODEL}": {"input_cost_per_token": 1, "output_cost_per_token": 1},
        MODEL: rates | {"litellm_provider": "anthropic"},
        "claude-haiku-4-5": {"input_cost_per_token": 1e-06, "output_cost_per_token": 5e-06},
    }
    loaded = admin.post(f"{ROUTE}/litellm?valid_from=2026-12-01", json=document)
    assert loaded.json == {"added": 1, "updated": 1, "unchanged": 1, "repriced": 2}
    assert [row["cost_usd"] for row in member.usage(by="day,model")["rows"]] == [0.006, 0.003, 0.003]
    assert admin.post(f"{ROUTE}/litellm", json=document).json["unchanged"] == 3


def test_a_change_that_cannot_be_made_names_its_field(admin):
    for field, answer in [
        ("output", admin.put(ROUTE, json={"model": "new-model", "input": 1})),
        ("input", admin.put(ROUTE, json={"model": MODEL, "input": -1})),
        ("inptu", admin.put(ROUTE, json={"model": MODEL, "inptu": 1})),
        ("model", admin.put("/api/v1/aliases", json={"alias": "a", "model": "unpriced"})),
        ("body", admin.post(f"{ROUTE}/litellm", json={"not": "prices"})),
    ]:
        assert (answer.status_code, list(answer.json["error"]["fields"])) == (400, [field])


def test_a_user_made_during_a_change_of_price_does_not_keep_the_old_prices_in_use(admin, member, new_person, db, sql):
    def wait_for_waiters(count):
        waiting = "SELECT pid FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()"
        deadline = time.monotonic() + 30
        while len(sql(waiting)) < count:
            assert time.monotonic() < deadline
            time.sleep(0.01)

    with ThreadPoolExecutor(2) as pool:
        with writing(db, 2):
            changing = pool.submit(admin.put, ROUTE, json={"model": "new-model", "input": 1, "output": 10})
            wait_for_waiters(1)
            joining = pool.submit(lambda: new_person().send(line(model="new-model")))
            wait_for_waiters(2)
        assert (changing.result().status_code, joining.result()["created"]) == (200, 1)
    member.send(line(model="new-model"))
    assert (admin.totals()["unpriced_tokens"], admin.totals()["cost_usd"]) == (0, 0.004)


def offer(provider, input, output, **more):
    return {
        "litellm_provider": provider,
        "input_cost_per_token": input / 1e6,
        "output_cost_per_token": output / 1e6,
    } | more


def price_of(person, model):
    return [row for row in person.get(ROUTE).json["rows"] if row["model"] == model]


def test_a_reseller_never_changes_a_known_price_and_a_dry_run_changes_nothing(admin):
    document = {
        "cheap/claude-4-opus": offer("cheap", 5, 25),
        "vertex_ai/claude-3-5-haiku": offer("vertex_ai-anthropic_models", 1, 5),
        "anthropic.claude-sonnet-5": offer("bedrock_converse", 9, 9),
        "dear/claude-haiku-4-5": offer("dear", 9, 9),
        "claude-haiku-4-5-20251001": offer("anthropic", 2, 5),
    }
    before = admin.get(ROUTE).json["rows"]
    [change] = admin.post(f"{ROUTE}/litellm?dry_run=true", json=document).json["changes"]
    assert (change["model"], change["before"]["input"], change["after"]["input"]) == ("claude-haiku-4-5", 1, 2)
    assert admin.get(ROUTE).json["rows"] == before
    assert admin.post(f"{ROUTE}/litellm", json=document).json["updated"] == 1
    assert [row["model"] for row in admin.get(ROUTE).json["rows"] if row not in before] == ["claude-haiku-4-5"]


def test_a_new_model_takes_the_lists_modifiers_and_the_price_that_most_sellers_ask(admin):
    tier = {"input_cost_per_token_above_100k_tokens": 5e-5, "output_cost_per_token_above_100k_tokens": 1e-4}
    document = {
        "claude-opus-9": offer("anthropic", 10, 50, provider_specific_entry={"fast": 3, "us": 1.1}, **tier),
        "eu.anthropic.claude-opus-9": offer("bedrock_converse", 11, 55),
        "us-gov.anthropic.claude-opus-9": offer("bedrock_converse", 12, 60),
        "gpt-9": offer("openai", 2, 8, input_cost_per_token_priority=5e-6),
        "a/claude-haiku-9": offer("a", 3, 9),
        "bb/claude-haiku-9": offer("bb", 1, 5),
        "cc/claude-haiku-9": offer("cc", 1, 5),
    }
    admin.post(f"{ROUTE}/litellm", json=document)
    assert list(price_of(admin, "claude-opus-9")[0].values())[2:] == [
        10,
        50,
        12.5,
        20,
        1,
        3,
        1.1,
        1.1,
        1.2,
        10**5,
        5,
        2,
    ]
    assert (price_of(admin, "gpt-9")[0]["fast_multiplier"], price_of(admin, "claude-haiku-9")[0]["input"]) == (2.5, 1)


def test_a_new_models_cache_rates_are_the_usual_multiples_and_the_answer_says_so(admin, member):
    member.send(line(model="claude-new", usage={"cache_read_input_tokens": 10**6}))
    answer = admin.put(ROUTE, json={"model": "claude-new", "input": 4, "output": 20, "cache_write_1h": 7}).json
    assert (answer["assumed"], member.totals()["cost_usd"]) == ({"cache_write_5m": 1.25, "cache_read": 0.1}, 0.406)
    assert admin.put(ROUTE, json={"model": "claude-new", "output": 1}).json["assumed"] == {}


def test_a_removed_row_gives_way_to_the_one_before_it_and_the_last_to_no_price(admin, member, sql):
    def remove(person=admin, **query):
        return person.delete(ROUTE, query_string={"model": MODEL} | query)

    member.send(line())
    admin.put(ROUTE, json={"model": MODEL, "valid_from": "2026-11-01", "input": 400})
    assert (remove(member).status_code, remove(model="absent").status_code) == (403, 404)
    assert "2026-11-01" in remove().json["error"]["fields"]["valid_from"][0]
    assert (remove(valid_from="2026-11-01").json, member.totals()["cost_usd"]) == ({"repriced": 1}, 0.006)
    assert remove(valid_from="2026-11-01").status_code == 404
    assert (remove().json, member.totals()["unpriced_tokens"]) == ({"repriced": 1}, 1100)
    assert_rollups_equal_calls(sql)
