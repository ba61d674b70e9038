from tests.support import MODEL


def entries(hookmeter):
    return hookmeter.user.request("GET", "/api/v1/entries").json()["rows"]


def test_a_call_is_priced_by_its_model(hookmeter):
    output = hookmeter("log", "--model", MODEL, "--input", 10**6, "--output", 10**5, "--at", "2026-11-10T23:30+01:00")
    assert "1,100,000 tokens ($6.00)" in output
    [row] = hookmeter.user.usage(by="hour")["rows"]
    assert (row["hour"][:13], row["calls"], row["cost_usd"]) == ("2026-11-10T22", 1, 6)


def test_an_amount_keeps_its_day_and_how_it_was_collected(hookmeter):
    words = {"source": "openai", "verification": "export_uploaded", "precision": "estimated", "project": "shop"}
    options = [f"--{name}={value}" for name, value in words.items()]
    assert "(unpriced)" in hookmeter("log", "--tokens", 5000, "--at", "2026-11-10", *options)
    [entry] = entries(hookmeter)
    assert entry.items() >= (words | {"day": "2026-11-10", "total_tokens": 5000}).items()


def test_entries_add_up_unless_they_share_an_id(hookmeter):
    hookmeter("log", "--tokens", 100, "--cost", 0.25)
    hookmeter("log", "--tokens", 100, "--cost", 0.25)
    hookmeter("log", "--tokens", 7, "--id", "invoice-1")
    assert "nothing was added" in hookmeter("log", "--tokens", 7, "--id", "invoice-1")
    assert (hookmeter.totals()["total_tokens"], hookmeter.totals()["cost_usd"]) == (207, 0.5)


def test_a_wrong_entry_is_refused_with_its_cause(hookmeter):
    assert "either --tokens" in hookmeter("log", status=2)
    assert "either --tokens" in hookmeter("log", "--tokens", 5, "--input", 5, status=2)
    assert "'10/11/2026' is ambiguous" in hookmeter("log", "--tokens", 5, "--at", "10/11/2026", status=2)
    assert "MAX_COUNTER" in hookmeter.fails("log", "--tokens", 10**15)
    assert entries(hookmeter) == []


def test_numbers_are_taken_as_people_write_them(hookmeter):
    assert "1,200 tokens ($5.00)" in hookmeter("log", "--tokens", "1,200", "--cost", "$5", "--at", "yesterday")
    assert "50,000 tokens ($1,200.50)" in hookmeter("log", "--tokens", "50k", "--cost", "$1,200.50")
    for flag, typed in (("--tokens", "1,2"), ("--tokens", "1.200"), ("--tokens", "1.000"), ("--cost", "0,400")):
        assert flag in hookmeter("log", "--tokens", 1, flag, typed, status=2)
    assert hookmeter.fails("log", "--input", 10**15).startswith("Error: --input: ")
