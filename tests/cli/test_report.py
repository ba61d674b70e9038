import csv

from tests.support import line


def rows(table):
    return [row.split() for row in table.splitlines()[2:] if row and not row.startswith("--")]


def test_it_shows_days_in_the_local_zone_with_a_total(hookmeter):
    hookmeter.send(
        line(1, at="2026-11-10T23:00:00Z"), line(2, at="2026-11-10T09:00:00Z", usage={"input_tokens": 10**6})
    )
    table = hookmeter.spawn("report", TZ="Asia/Kolkata").communicate()[0]
    assert table.startswith("Day (Asia/Kolkata)")
    assert rows(table) == [
        ["2026-11-10", "1", "1,000,000", "100", "0", "0", "1,000,100", "$4.00"],
        ["2026-11-11", "1", "1,000", "100", "0", "0", "1,100", "$0.01"],
        ["Total", "2", "1,001,000", "200", "0", "0", "1,001,200", "$4.01"],
    ]


def test_it_says_when_the_machines_zone_has_no_name(hookmeter):
    for zone in ("XYZ-3", "Mars/Olympus"):
        assert "days are in UTC" in hookmeter.spawn("report", TZ=zone).communicate()[0]


def test_it_groups_filters_and_puts_the_dearest_first(hookmeter):
    hookmeter.send(
        line(1, cwd="/a"),
        line(2, cwd="/b", usage={"input_tokens": 9000}),
        line(3, cwd="/c", gitBranch="other"),
        line(4, cwd="/d", at="2026-11-12T09:00:00Z"),
        line(5, cwd="/e", at="2026-11-08T09:00:00Z"),
    )
    span = ("--from", "2026-11-09", "--to", "2026-11-11")
    table = hookmeter("report", "--by", "project, skill", "--by", "branch", "--branch", "main", *span)
    assert [row[:3] for row in rows(table)[:-1]] == [["b", "-", "main"], ["a", "-", "main"]]
    assert hookmeter("report", "--branch", "none") == "No usage matches.\n"


def test_json_and_csv_hold_the_servers_figures(hookmeter):
    hookmeter.send(line(cwd="/=café, ltd"))
    assert hookmeter.json("report", "--by", "project") == hookmeter.user.usage(by="project")
    [row] = csv.DictReader(hookmeter("report", "--by", "project", "--csv").splitlines())
    assert (row["project"], row["total_tokens"], float(row["cost_usd"])) == ("'=café, ltd", "1100", 0.006)


def test_it_says_what_is_unpriced_and_how_to_price_it(hookmeter):
    hookmeter.send(line(1), line(2, model="unheard-of"))
    table = hookmeter("report", "--by", "model")
    assert "unpriced*" in table
    assert "unheard-of: 1,100 tokens" in table
    assert "hookmeter prices set" in table


def test_names_cannot_steer_the_terminal(hookmeter):
    hookmeter.send(line(gitBranch="a\x1b]0;title\x07\x9b2J\u202eb"))
    for form in ((), ("--csv",), ("--json",)):
        output = hookmeter("report", "--by", "branch", *form)
        assert "title" in output
        assert not set(output) & set("\x1b\x07\x9b\u202e")


def test_a_wrong_option_gets_one_sentence(hookmeter):
    assert "--tz: 'Mars/Olympus' is not a time zone" in hookmeter.fails("report", "--tz", "Mars/Olympus")
    assert "--by: 'colour' is not one of" in hookmeter.fails("report", "--by", "colour")
    assert "--from/--since: 'soon' is neither" in hookmeter.fails("report", "--from", "soon")
    assert "--to/--until: '03/04/2026' is ambiguous" in hookmeter.fails("report", "--until", "03/04/2026")
    assert "later than --to/--until" in hookmeter.fails("report", "--from", "today", "--to", "yesterday")
    assert "only their own" in hookmeter.fails("report", "--user", "admin")


def test_a_last_day_counts_whole_however_it_is_written(hookmeter):
    hookmeter.send(line(1, at="2026-09-01T15:00:00Z"), line(2, at="2026-09-30T15:00:00Z"), line(3))
    for typed, calls in (("20260901", 1), ("2026-9-1", 1), ("2026-09", 2)):
        assert hookmeter.json("report", "--since", "2026/09/01", "--until", typed)["totals"]["calls"] == calls
        assert hookmeter.user.usage(to=typed)["totals"]["calls"] == calls


def test_a_project_is_found_by_the_end_of_its_name_or_its_candidates_are_listed(hookmeter):
    for n, name in enumerate(["github.com/acme/shop", "github.com/acme/site", "gitlab.com/other/site"], 1):
        event = {"id": f"{n:026}", "type": "session.start", "timestamp": "2026-11-10T08:00:00Z", "device_id": "d"}
        event |= {"workspace_id": name, "data": {"cc_session_id": f"s{n}", "cwd": "/", "source": "startup"}}
        hookmeter.user.request("POST", "/api/events/ingest", json={"events": [event]})
        hookmeter("log", "--tokens", n * 1000, "--project", name)
    assert "github.com/acme/site, gitlab.com/other/site" in hookmeter.fails("report", "--project", "site")
    found = hookmeter("report", "--by", "project", "--project", "SHOP")
    assert "--project SHOP is github.com/acme/shop." in found
    assert rows(found.partition("\n")[2])[-1][-2] == "1,000"
    missing = hookmeter("report", "--project", "sho")
    assert missing == "--project: nothing fits 'sho'. Try one of: github.com/acme/shop.\nNo usage matches.\n"
    assert hookmeter.user.usage(project="shop")["totals"]["total_tokens"] == 0


def test_it_says_what_is_dated_in_the_future(hookmeter):
    hookmeter.send(line(1))
    assert "future" not in hookmeter("report")
    hookmeter.send(line(2, at="2093-03-01T00:30:00Z"))
    assert "1,100 tokens dated in the future" in hookmeter("report", "--by", "model")
