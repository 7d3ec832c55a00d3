"""A program written against a release keeps working: all that it could use still exists and accepts what it did."""

import json
from pathlib import Path

import pytest

from tests.release import interface

RELEASES = {path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")}
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def broken_calls(old, new):
    """The parameters through which a call that suited the old signature could now fail, or mean something else."""
    if old is None or new is None:
        return [] if old == new else ["it is called differently"]
    places = {name: place for place, (name, *_) in enumerate(new)}
    broken = [name for name, kind, default in new if default == "required" and kind not in VARIADIC]
    broken = [name for name in broken if name not in (parameter[0] for parameter in old)]
    for place, (name, kind, default) in enumerate(old):
        _, now, new_default = new[places[name]] if name in places else (None, None, None)
        if kind == "KEYWORD_ONLY":
            fits = now in (kind, "POSITIONAL_OR_KEYWORD")
        else:
            fits = now == kind and (kind == "VAR_KEYWORD" or places[name] == place)
        if not fits or default not in ("required", new_default):
            broken.append(name)
    return broken


def breaks(old, new):
    found = [f"{name} is gone" for part in ("signatures", "options") for name in old[part] if name not in new[part]]
    for name in old["signatures"].keys() & new["signatures"].keys():
        found += [f"{name}: {what}" for what in broken_calls(old["signatures"][name], new["signatures"][name])]
    commands = {name.split()[0] for name in old["options"]}
    for name, now in new["options"].items():
        then = old["options"].get(name, now | {"required": name.split()[0] not in commands})
        if now["required"] > then["required"] or now["repeats"] < then["repeats"] or now["values"] != then["values"]:
            found.append(f"{name} takes something else")
    for part in ("columns", "json"):
        found += [
            f"{name} lost {key}" for name, keys in old[part].items() for key in keys if key not in new[part][name]
        ]
    return found + [f"{status} is gone" for status in old["statuses"] if status not in new["statuses"]]


def test_every_release_s_interface_still_holds():
    today = interface.describe()
    assert "0.1.0" in RELEASES
    assert {version: breaks(then, today) for version, then in RELEASES.items()} == {version: [] for version in RELEASES}


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (lambda a, b=1, extra=0, *, c=2: 0, []),
        (lambda a=0, b=1, c=2: 0, []),
        (lambda a, extra=0, b=1, *, c=2: 0, ["b"]),
        (lambda a, *, b=1, c=2: 0, ["b"]),
        (lambda a, b=5, *, c=2: 0, ["b"]),
        (lambda a, b=1, *, d: 0, ["d", "c"]),
    ],
)
def test_a_break_would_be_seen(new, broken):
    assert broken_calls(interface.signature(lambda a, b=1, *, c=2: 0), interface.signature(new)) == broken
