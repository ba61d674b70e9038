import re

from tests.support import line


def rebuilt(n, day):
    return line(n, f"2026-11-{day}T{n:02}:00:00Z", usage={"input_tokens": 0, "cache_creation_input_tokens": 200_000})


def test_it_shows_the_causes_the_advice_and_what_changed(hookmeter):
    assert "No usage yet" in hookmeter("why")
    hookmeter.send(rebuilt(1, "09"), *(rebuilt(n, "10") for n in range(2, 5)))
    said = hookmeter("why", "--since", "2026-11-10", "--until", "2026-11-10", "--project", "SHOP")
    assert re.search(r"Cache rebuilt after a pause +600,000 +\$3.00 +100% +\$2.88", said)
    assert "had expired 3 times" in said
    assert re.search(r"More calls +\+\$2.00", said)
    assert "shop · main · 9 Nov, 01:00: +$2.00" in said
    assert hookmeter.json("why")["totals"]["calls"] == 4


def test_an_app_is_found_by_its_short_name(hookmeter):
    hookmeter.send(line())
    assert re.search("Total +1,100", hookmeter("why", "--app", "Claude"))
