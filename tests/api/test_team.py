"""The leaderboard and profiles."""

from tests.support import day, line, sync


def board(person, **query):
    return [row["user"] for row in person.get("/api/v1/team", query_string=query).json["rows"]]


def test_it_ranks_by_cost_or_tokens_and_shows_totals_only(member, other):
    member.send(line(1))
    other.send(line(2, model="claude-haiku-4-5"), line(3, "2026-11-11T09:00:00Z", "claude-haiku-4-5"))
    assert (board(member), board(member, sort="tokens")) == (["member", "other"], ["other", "member"])
    assert board(member, **{"from": "2026-11-11"}) == ["other"]
    for route in ("/api/v1/team", "/api/v1/team/other", "/team?period=all", "/team/other?period=all"):
        shown = member.get(route)
        assert (shown.status_code, "shop" in shown.text, "aaaaaaaa" in shown.text) == (200, False, False)
    assert member.get("/api/v1/team/other?project=shop").status_code == 400


def test_a_hidden_member_shows_only_to_themselves_and_admins(admin, member, other):
    member.send(line())
    member.patch("/api/v1/me", json={"hidden": True})
    assert (board(admin), board(member), board(other)) == (["member"], ["member"], [])
    for route in ("/api/v1/team/member", "/team/member", "/v1/user/member"):
        assert [person.get(route).status_code for person in (admin, member, other)] == [200, 200, 404]


def test_the_top_model_weighs_synced_days_that_name_several(member):
    both = [
        day(date, 1000, 1, modelsUsed=["large", other]) for date, other in (("2026-11-02", "a"), ("2026-11-03", "b"))
    ]
    sync(member, *both, day("2026-11-01", 900, 1, modelsUsed=["small"]))
    assert member.get("/api/v1/team").json["rows"][0]["top_model"] == "large"
