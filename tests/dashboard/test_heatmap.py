import re
from datetime import UTC, datetime, timedelta

from tests.support import line


def test_the_teams_year_follows_every_change_to_a_past_day(admin, member):
    def ago(days):
        return (datetime.now(UTC) - timedelta(days=days)).strftime("%Y-%m-%dT20:00:00Z")

    def tokens(**query):
        shown = [
            re.findall(r"<title>([^:]+): ([0-9.]+k) tokens", person.get("/heatmap", query_string=query).text)
            for person in (admin, member)  # a member's year is never kept
        ]
        assert shown[0] == shown[1]
        return [count for _, count in shown[0]]

    member.send(line(1, ago(200)), line(2, ago(100)), line(3, ago(2)))
    assert tokens(tz="Asia/Kolkata") == tokens(tz="Asia/Kolkata") == tokens(project="shop") == ["1.1k"] * 3
    member.send(line(4, ago(100)))
    assert tokens(tz="Asia/Kolkata") == ["1.1k", "2.2k", "1.1k"]
    member.delete(f"/api/v1/usage?call=req_{1:024}")
    assert tokens(tz="Asia/Kolkata") == tokens(project="shop") == ["2.2k", "1.1k"]
    assert tokens(project="api") == []
