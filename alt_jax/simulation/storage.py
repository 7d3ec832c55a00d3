"""A study's folder: its manifest, its parts, and the lock that admits one writer."""

import hashlib
import json
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from alt_jax.errors import DataError, DataWarning, warn
from alt_jax.runtime import threads
from alt_jax.simulation import locking, parts, versions
from alt_jax.simulation.description import Description
from alt_jax.simulation.outcomes import Span
from alt_jax.simulation.parts import Part

FORMAT, VERSIONS = "alt-jax study", (1, 2)
_MANIFEST, _PARTS, _UNFINISHED = "manifest.json", "parts", ".unfinished"
_REMEDY = "Delete that file and run the study again with the same arguments, which keeps the parts"
_DIFFERENCE_SHOWN = 150


def _digest(document: Any) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


@dataclass(frozen=True)
class Store:
    folder: Path
    description: Description
    replicates: int

    @property
    def identity(self) -> str:
        return _digest(self.description.specification)

    def listed(self) -> list[Part]:
        return parts.listed(self.folder / _PARTS)

    def sound_parts(self, replicates: int, *, repair: bool) -> list[Part]:
        """Those among the first `replicates`, in order. A damaged one is named, and under `repair` removed."""
        found = [part for part in self.listed() if part.span.first < replicates]
        identity, faults = self.identity, dict[Part, str]()

        def check(position: int) -> None:
            try:
                parts.checked_content(found[position], identity)
            except parts.DamagedPart as fault:
                faults[found[position]] = str(fault)

        threads.in_parallel(check, len(found))
        for part in sorted(faults):
            remedy = "It will be computed again" if repair else "It is left out; run the study again to replace it"
            warn(f"{part.path} is damaged: {faults[part]}. {remedy}", DataWarning)
            if repair:
                part.path.unlink()
        return [part for part in found if part not in faults]

    def save(self, span: Span, content: bytes) -> None:
        _write(self.folder / _PARTS / parts.file_name(span, content), content)


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all, even if the power fails."""
    draft = path.with_name(f".{path.name}{_UNFINISHED}")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        advice = "The finished parts are kept, and running the study again resumes it"
        raise OSError(error.errno, f"cannot write {path}: {error.strerror or error}. {advice}") from None
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / _MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        remedy = ". Run the study again, which keeps the parts" if parts.listed(folder / _PARTS) else ""
        raise FileNotFoundError(f"{folder} holds no study: it has no {_MANIFEST}{remedy}") from None
    except (ValueError, RecursionError) as error:
        raise DataError(
            f"{path} is damaged: it is not JSON, and may have been cut short ({error}). {_REMEDY}"
        ) from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise DataError(f"{path} is not the manifest of a study; use another folder. If it was one: {_REMEDY.lower()}")
    if manifest.get("version") not in VERSIONS:
        raise DataError(
            f"{path} has format version {manifest.get('version')!r}, and this release reads up to {VERSIONS[-1]}; "
            "upgrade alt-jax"
        )
    if manifest.pop("checksum", None) != _digest(manifest):
        raise DataError(
            f"{path}, of format version {manifest['version']}, is damaged or was edited: it does not match its "
            f"checksum. {_REMEDY}"
        )
    return manifest


def _store(folder: Path, manifest: dict[str, Any]) -> Store:
    description = Description(manifest["specification"], np.array(manifest["true_values"], float))
    return Store(folder, description, manifest["replicates"])


def open_to_read(folder: Path) -> Store:
    return _store(folder, _read_manifest(folder))


@contextmanager
def open_to_write(
    folder: Path, description: Description, replicates: int, repeats: Callable[[Store], bool]
) -> Iterator[Store]:
    """`repeats` says whether a user's functions give what is stored, and is asked when their digest cannot."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file, and a study needs a folder")
    with locking.sole_writer(folder):
        manifest = _continued(folder, description, replicates, repeats)
        (folder / _PARTS).mkdir(exist_ok=True)
        for draft in (folder / _PARTS).glob(f".*{_UNFINISHED}"):
            draft.unlink()
        # An unchanged manifest is left alone, so that a finished study can be summarised on a full disk.
        if not (folder / _MANIFEST).exists() or manifest != _read_manifest(folder):
            text = json.dumps(manifest | {"checksum": _digest(manifest)}, indent=1, allow_nan=False)
            _write(folder / _MANIFEST, f"{text}\n".encode())
        yield _store(folder, manifest)


def _continued(
    folder: Path, description: Description, replicates: int, repeats: Callable[[Store], bool]
) -> dict[str, Any]:
    """The manifest for this run, provided that whatever the folder holds is of the same study."""
    present, libraries = parts.listed(folder / _PARTS), versions.libraries()
    if (folder / _MANIFEST).exists():
        manifest = _read_manifest(folder)
        _require_same(folder, manifest["specification"], description.specification)
        if manifest["specification"]["code"] != description.specification["code"] and (
            manifest["libraries"][0] == libraries or not repeats(_store(folder, manifest))
        ):
            raise _different(folder, "your functions compute something else than they did when it was stored")
    else:
        identity = _digest(description.specification)
        if present and not any(parts.is_sound(part, identity) for part in present):
            raise DataError(f"{folder} has no {_MANIFEST}, but holds the parts of another study; use another folder")
        true_values = [[x if math.isfinite(x) else str(x) for x in row] for row in description.true_values.tolist()]
        manifest = {"format": FORMAT, "version": description.format_version, "replicates": replicates, "libraries": []}
        manifest |= {"specification": description.specification, "true_values": true_values}
    return manifest | {
        "replicates": max([replicates, *(part.span.end for part in present)]),
        "libraries": manifest["libraries"] + [libraries] * (libraries not in manifest["libraries"]),
    }


def _require_same(folder: Path, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    def shown(value: Any) -> str:
        text = json.dumps(value)
        return text if len(text) <= _DIFFERENCE_SHOWN else f"{text[:_DIFFERENCE_SHOWN]}…"

    for key in wanted | stored:
        if key != "code" and stored.get(key) != wanted.get(key):
            raise _different(folder, f"{key!r} is {shown(stored.get(key))} there and {shown(wanted.get(key))} here")


def _different(folder: Path, difference: str) -> ValueError:
    return ValueError(f"{folder} holds a study with a different specification: {difference}. Use another folder")
