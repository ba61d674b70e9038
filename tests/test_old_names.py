"""Every module, function, class, method and constant of a release is still there, and takes the same arguments."""

import inspect
import re
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

from hookmeter.ledger import calls
from hookmeter.old_names import MOVED

TOP = Path(__file__).parents[1]


def fault(entry):
    module, name, arguments = re.fullmatch(r"([\w.]+):?([\w.]*)(?:\((.*)\))?", entry).groups()
    try:
        found = reduce(getattr, filter(None, name.split(".")), import_module(module))
        if arguments is not None:
            by_position, _, by_name = (re.findall(r"\w+", part) for part in arguments.partition("*"))
            signature = inspect.signature(found)
            signature.bind(*by_position, **dict.fromkeys(by_name))
            if list(signature.parameters)[: len(by_position)] != by_position:
                return f"{entry} now takes {signature}"
    except (ImportError, AttributeError, TypeError) as error:
        return f"{entry}: {error}"
    return None


@pytest.mark.parametrize("names", sorted(TOP.glob("tests/server/releases/*/names.txt")), ids=lambda p: p.parent.name)
def test_every_released_name_imports_from_its_old_path(names):
    assert list(filter(None, map(fault, names.read_text().splitlines()))) == []


def test_an_old_path_reads_and_writes_the_name_where_it_now_lives(monkeypatch):
    from hookmeter.metering import calls as old

    assert old.Call is calls.Call
    monkeypatch.setattr(old, "TRUSTED_ID_LENGTH", 3)
    assert calls.TRUSTED_ID_LENGTH == 3
    with pytest.raises(ImportError):
        from hookmeter.metering.calls import never_there  # noqa: F401


def test_the_source_uses_no_module_that_is_gone():
    gone = [old for old in MOVED if not (TOP / "hookmeter" / old.replace(".", "/")).with_suffix(".py").exists()]
    pattern = re.compile(rf"from hookmeter\.({'|'.join(map(re.escape, gone))})[ .]")
    assert [path for path in (TOP / "hookmeter").rglob("*.py") if pattern.search(path.read_text())] == []
