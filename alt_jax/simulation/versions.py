"""Which code is running."""

import hashlib
import platform
from importlib import metadata
from pathlib import Path

from alt_jax import __version__

# Read at import, as the code itself is. Two builds may differ and yet have one version number.
_FILES = sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix)
SOURCE = hashlib.sha256(b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in _FILES)).hexdigest()[:12]


def libraries() -> dict[str, str]:
    found = {name: metadata.version(name) for name in ("jax", "jaxlib", "numpy", "pyarrow")}
    return {"alt_jax": __version__, "alt_jax_source": SOURCE, **found, "python": platform.python_version()}
