"""A self-contained HTML page: no script and no link, with figures inside it. All text is escaped."""

import base64
import io
import math
import numbers
import os
import secrets
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from importlib import resources
from typing import TYPE_CHECKING, Any, NamedTuple

from alt_jax import __version__
from alt_jax.display import Sheet, cell_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Path = str | os.PathLike[str]

# Text stays text, so that the browser draws any script with its own fonts. The salt makes pages repeatable.
_FIGURE_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "alt-jax",
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "font.size": 9,
}
_OPENING_WORDS = {"a", "an", "the", "there", "this", "column", "every", "no", "only", "over", "fewer", "some", "with"}
_WIDE, _NARROW = (8.6, 4.7), (4.3, 3.1)


class Card(NamedTuple):
    """A headline figure."""

    label: str
    value: str
    note: str = ""
    second_note: str = ""


class Page:
    """Add blocks from top to bottom, then `write`."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title, self._subtitle = title, subtitle
        self._blocks: list[dict[str, Any]] = []

    def heading(self, text: str, level: int = 2) -> None:
        self._blocks.append({"kind": "heading", "text": text, "level": int(level)})

    def paragraph(self, text: str) -> None:
        self._blocks.append({"kind": "paragraph", "text": text})

    def cards(self, cards: Sequence[Card]) -> None:
        self._blocks.append({"kind": "cards", "cards": cards})

    def warnings(self, messages: Sequence[str]) -> None:
        self._blocks += [{"kind": "warning", "text": sentence(message)} for message in messages]

    def table(self, sheet: Sheet) -> None:
        """Nothing is added if the sheet has no rows."""
        if sheet.rows:
            columns = zip(*sheet.rows, strict=True)
            numeric = [any(isinstance(value, numbers.Real) for value in column) for column in columns]
            self._blocks.append({"kind": "table", "sheet": sheet, "numeric": numeric})

    def figure(self, draw: Callable[["Axes"], Any], caption: str, *, wide: bool = True) -> None:
        """`draw` gets new axes. Figures that are not `wide` sit two to a row."""
        image = base64.b64encode(_as_svg(draw, _WIDE if wide else _NARROW)).decode()
        self._blocks.append({"kind": "figure", "image": image, "caption": caption, "wide": wide})

    def html(self) -> str:
        import jinja2

        environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
        environment.filters["cell"] = number_text
        template = environment.from_string(resources.files("alt_jax.report").joinpath("page.html").read_text("utf-8"))
        return template.render(title=self._title, subtitle=self._subtitle, blocks=self._blocks, version=__version__)

    def write(self, path: Path) -> None:
        """The file appears whole or not at all."""
        destination, content = check_destination(path), self.html().encode("utf-8", "backslashreplace")
        partial = os.path.join(os.path.dirname(destination), f".alt-jax-{secrets.token_hex(6)}.tmp")
        try:
            with open(partial, "xb") as file:
                file.write(content)
            with suppress(FileNotFoundError):
                os.chmod(partial, os.stat(destination).st_mode & 0o777)
            os.replace(partial, destination)
        except OSError as error:
            raise OSError(f"cannot write the report to {os.fspath(path)!r}: {error.strerror or error}") from None
        finally:
            with suppress(OSError):
                os.remove(partial)


def check_destination(path: Path, inputs: Iterable[Path] = ()) -> str:
    """The file that a report would replace. Call it before long work; "-" in `inputs` is standard input."""
    given = os.path.expanduser(path)
    destination = os.path.realpath(given)
    folder, problem = os.path.dirname(destination), None
    if given == "-":
        problem = "standard output is for the results; give a file's name"
    elif os.path.isdir(destination) or not os.path.basename(given):
        problem = "it is a folder; give a file's name"
    elif os.path.exists(given) and not os.path.isfile(given):
        problem = "it is not an ordinary file"
    elif any(_is_same_file(destination, source) for source in inputs):
        problem = "it is the input file, which would be lost"
    elif not os.path.isdir(folder):
        problem = f"there is no folder {folder!r}"
    elif not os.access(folder, os.W_OK) or (os.path.exists(destination) and not os.access(destination, os.W_OK)):
        problem = "permission is denied"
    if problem:
        raise OSError(f"cannot write the report to {os.fspath(path)!r}: {problem}")
    return destination


def _is_same_file(destination: str, source: Path) -> bool:
    with suppress(OSError):
        return os.path.samestat(os.stat(destination), os.stat(0 if source == "-" else os.path.expanduser(source)))
    return False


def sentence(message: str) -> str:
    """A message as prose. One that opens with a name, such as `sigma`, would be wrong with a capital."""
    first = message.split(" ", 1)[0]
    is_word = first in _OPENING_WORDS
    return (first.capitalize() + message[len(first) :] if is_word else message).rstrip(".") + "."


def number_text(value: Any, digits: int = 4) -> str:
    """A number as a reader wants it: a few digits, with separators for thousands. Other values become plain text."""
    if isinstance(value, numbers.Integral) or not isinstance(value, numbers.Real) or math.isnan(value):
        return cell_text(value)
    number = float(value)
    if math.isinf(number):
        text = "∞" if number > 0 else "-∞"
    elif 10 ** (digits - 1) <= abs(number) < 1e9:
        text = f"{float(f'{number:.{digits}g}'):,.0f}"
    else:
        text = f"{number:.{digits}g}"
        # Trailing zeros are digits like any other, unless the number is round.
        if not math.isclose(float(text), number, rel_tol=1e-12):
            text = f"{number:#.{digits}g}".rstrip(".")
        # A value just short of 1, as a reliability is, keeps the digits of its shortfall.
        if 0.999 < number < 1:
            text = f"{number:.{min(1 - math.floor(math.log10(1 - number)), 15)}f}"
    return text.replace("-", "−", text.startswith("-"))


def _as_svg(draw: Callable[["Axes"], Any], size: tuple[float, float]) -> bytes:
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", _FIGURE_STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure, image = Figure(size, layout="constrained"), io.BytesIO()
        draw(figure.add_subplot())
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return image.getvalue()
