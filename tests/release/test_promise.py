"""A program written against a release keeps working: all that it could use still exists and accepts what it did."""

import functools
import json
from pathlib import Path

import pytest

from tests.release import calls, interface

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


def losses(old, new, path=""):
    """Where the outline of a result differs, other than by new keys."""
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [] if old == new else [f"{path} was {old!r} and is {new!r}"]
    gone = [f"{path}[{key!r}] is gone" for key in old if key not in new]
    return gone + [loss for key in old if key in new for loss in losses(old[key], new[key], f"{path}[{key!r}]")]


@functools.cache
def outcome(call):
    try:
        return calls.run(call)
    except Exception as error:
        return error


@pytest.mark.parametrize("version", sorted(RELEASES))
def test_every_call_that_a_release_accepted_still_works(version):
    recorded = RELEASES[version]["calls"]
    assert recorded
    lost = [loss for call, then in recorded.items() for loss in losses(then, outcome(call), call)]
    assert not lost, "\n".join(lost)


def test_every_release_s_interface_still_holds():
    today = interface.describe()
    assert {"0.1.0", "0.2.0"} <= RELEASES.keys()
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


@pytest.mark.parametrize(
    ("new", "is_broken"),
    [
        (({"a": 2, "b": 3}, "found"), False),
        (({"b": 1.0}, "found"), True),
        (({"a": [1.0]}, "found"), True),
        (({"a": 1.0}, "ok"), True),
        (({"a": 1.0}, "found", "more"), True),
    ],
)
def test_a_changed_result_would_be_seen(new, is_broken):
    assert bool(losses(calls.outline(({"a": 1.0}, "found")), calls.outline(new))) == is_broken
