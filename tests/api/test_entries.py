"""/api/v1/entries"""

from tests.support import MODEL, line

ROUTE = "/api/v1/entries"


def test_a_call_is_priced_and_an_amount_is_not(member):
    assert member.post(ROUTE, json={"model": MODEL, "input_tokens": 1000}).json["cost_usd"] == 0.004
    assert member.post(ROUTE, json={"tokens": 500, "source": "openai"}).json["unpriced_tokens"] == 500
    assert member.post(ROUTE, json={"tokens": 20, "cost_usd": 1.5}).json["unpriced_tokens"] == 0
    assert member.by("kind") == {"call": 1000, "manual": 520}
    assert member.by("verification", "cost_usd") == {"self_reported": 1.504}


def test_the_same_id_adds_once(member):
    assert [member.post(ROUTE, json={"id": "a", "tokens": 5}).status_code for _ in range(2)] == [201, 200]
    assert member.totals()["total_tokens"] == 5


def test_a_project_is_resolved_or_else_taken_as_typed(member):
    member.send(line(project="git.example/a/shop"))
    projects = [member.post(ROUTE, json={"tokens": 5, "project": name}).json["project"] for name in ("shop", "new")]
    assert projects == ["git.example/a/shop", "new"]


def test_only_its_owner_sees_or_deletes_an_entry(member, other):
    id = member.post(ROUTE, json={"tokens": 5}).json["id"]
    assert other.get(ROUTE).json["rows"] == []
    assert [person.delete(f"{ROUTE}/{id}").status_code for person in (other, member, member)] == [404, 204, 404]
    assert member.usage(by="kind")["rows"] == []


def test_an_entry_is_either_an_amount_or_a_call(member):
    for body in ({}, {"tokens": 5, "input_tokens": 5}, {"tokens": 0}):
        assert list(member.post(ROUTE, json=body).json["error"]["fields"]) == ["tokens"]


def test_an_entry_is_deleted_by_the_id_that_it_was_given(member):
    member.post(ROUTE, json={"id": "mine", "tokens": 5})
    assert [member.delete(f"{ROUTE}/mine").status_code for _ in range(2)] == [204, 404]
