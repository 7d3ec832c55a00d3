"""A part: the outcomes of one span of replicates, as Parquet. The manual fixes its name and its columns."""

import hashlib
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alt_jax.engine.status import Status
from alt_jax.performance.tallies import Outcomes
from alt_jax.simulation.outcomes import Span

_NAME = re.compile(r"(\d+)-(\d+)-(\d+)-([0-9a-f]{16})\.parquet")
_OWNER = b"alt_jax.part"
_KEYS = ("scenario", "replicate", "estimator", "status")


class DamagedPart(ValueError):
    """The message says what is wrong with it."""


class Part(NamedTuple):
    span: Span
    path: Path


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _owner(study: str, span: Span) -> bytes:
    return f"{study} {span.scenario} {span.first} {span.end}".encode()


def file_name(span: Span, content: bytes) -> str:
    """The checksum is in the name, so that one atomic rename publishes both."""
    return f"{span.scenario:05d}-{span.first:012d}-{span.end:012d}-{_checksum(content)}.parquet"


def listed(folder: Path) -> list[Part]:
    matches = ((_NAME.fullmatch(path.name), path) for path in folder.glob("*.parquet"))
    return sorted(Part(Span(*map(int, match.groups()[:3])), path) for match, path in matches if match)


def encode(outcomes: Outcomes, span: Span, study: str) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    def joined(name: str, dtype: type) -> np.ndarray:
        return np.concatenate([columns[name] for columns in outcomes.values()]).astype(dtype, copy=False)

    which = np.repeat(np.arange(len(outcomes), dtype=np.int8), span.size)
    columns = {
        "scenario": np.full(len(which), span.scenario, np.int32),
        "replicate": np.tile(np.arange(span.first, span.end, dtype=np.int64), len(outcomes)),
        "estimator": pa.DictionaryArray.from_arrays(which, list(outcomes)),
        "status": pa.DictionaryArray.from_arrays(joined("status", np.int8), [status.value for status in Status]),
        "iterations": joined("iterations", np.int32),
    }
    columns |= {name: joined(name, np.float64) for name in next(iter(outcomes.values())) if name not in columns}
    sink, table = pa.BufferOutputStream(), pa.table(columns, metadata={_OWNER: _owner(study, span)})
    pq.write_table(table, sink, use_dictionary=["scenario", "estimator", "status", "iterations"])
    return sink.getvalue().to_pybytes()


def checked_content(part: Part, study: str) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    content = part.path.read_bytes()
    if not part.path.stem.endswith(_checksum(content)):
        raise DamagedPart("its content does not match the checksum in its name")
    try:
        owner = (pq.read_schema(pa.BufferReader(content)).metadata or {}).get(_OWNER)
    except (pa.ArrowException, OSError):
        raise DamagedPart("it is not a Parquet file") from None
    if owner != _owner(study, part.span):
        raise DamagedPart("it holds other replicates than its name says, or those of another study")
    return content


def is_sound(part: Part, study: str) -> bool:
    try:
        checked_content(part, study)
    except DamagedPart:
        return False
    return True


def decode(part: Part, wanted: Span, estimators: tuple[str, ...]) -> Outcomes:
    """The `wanted` replicates of a part that has been checked."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    table = pq.ParquetFile(pa.BufferReader(part.path.read_bytes())).read(use_threads=False)
    status = table["status"].combine_chunks()
    codes = np.array([Status(name).code for name in status.dictionary.to_pylist()])
    columns = {name: table[name].to_numpy() for name in table.column_names if name not in _KEYS}
    columns["status"] = codes[status.indices.to_numpy()]
    starts = (position * part.span.size + wanted.first - part.span.first for position in range(len(estimators)))
    return {
        estimator: {name: column[start : start + wanted.size] for name, column in columns.items()}
        for estimator, start in zip(estimators, starts, strict=True)
    }
