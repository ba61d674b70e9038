"""Projects, models and days as people type them into a page's address."""

import re

from tests.support import line


def calls_shown(person, **query):
    page = person.get("/", query_string={"period": "all"} | query).text
    return int(re.search(r'id="calls" data-value="(\d+)"', page)[1]), page


def test_a_page_finds_what_is_plainly_meant_and_the_api_stays_exact(member, other):
    projects = ["git.example/a/shop", "git.example/a/api", "git.example/b/api"]
    models = ["claude-opus-5-5", "claude-opus-4-5", "claude-haiku-4-5"]
    member.send(*(line(n, project=projects[n], model=models[n]) for n in range(3)))
    other.send(line(project="git.example/theirs/shop"))

    typed = [{"project": "Shop"}, {"model": "OPUS"}, {"to": "20261110"}, {"from": "2026-12"}]
    assert [calls_shown(member, **query)[0] for query in typed] == [1, 2, 3, 0]
    count, page = calls_shown(member, project="api")
    assert (count, re.findall(r'project=git[^"]*">(git[^<]*)</a>[,?]', page)) == (0, projects[1:])
    assert "theirs" not in calls_shown(member, project="nothing")[1]
    assert member.totals(project="shop")["calls"] == member.totals(model="opus")["calls"] == 0
    assert member.usage(by="Day", model=",".join(models[:2]))["rows"][0]["calls"] == 2
