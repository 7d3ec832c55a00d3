"""A workbook's zip archive: what must be checked or mended before openpyxl, which would lose cells silently."""

import io
import re
import zipfile
from typing import IO
from xml.parsers import expat

from alt_jax.errors import DataError
from alt_jax.files import limits

_STRICT = b"http://purl.oclc.org/ooxml/"
_TRANSITIONAL = {
    _STRICT + b"spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    _STRICT + b"officeDocument/relationships": b"http://schemas.openxmlformats.org/officeDocument/2006/relationships",
}
_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")


def checked(data: bytes) -> tuple[bytes, bool]:
    """The workbook as openpyxl can read it, and whether its formulas' saved values can be trusted."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise DataError("this is a zip archive, an ods or an xlsb file; save the table as xlsx or CSV")
        # zipfile never unpacks more than a member declares.
        size = sum(member.file_size for member in archive.infolist())
        limits.check(size, limits.MAX_UNPACKED_BYTES, "bytes for an unpacked workbook")
        for name in filter(_SHEET.fullmatch, archive.namelist()):
            with archive.open(name) as sheet:
                _refuse_disorder(sheet)
        book = archive.read("xl/workbook.xml")
        # Libraries that write formulas save 0 for each, and ask the spreadsheet to work them out.
        calculated = not re.search(rb'fullCalcOnLoad="(1|true)"', book)
        return (_as_transitional(archive) if _STRICT in book else data), calculated


def _as_transitional(archive: zipfile.ZipFile) -> bytes:
    """For cells, Strict Open XML differs from the usual kind only in its namespaces."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            content = archive.read(name)
            for strict, usual in _TRANSITIONAL.items():
                content = content.replace(strict, usual)
            copy.writestr(name, content)
    return stream.getvalue()


def _refuse_disorder(sheet: IO[bytes]) -> None:
    row, column = 0, (0, "")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        kind, place = tag.rpartition(" ")[2], attributes.get("r")
        if kind == "row":
            number = row + 1 if place is None else int(float(place))
            if number <= row:
                _refuse(f"row {number} after row {row}")
            row, column = number, (0, "")
        elif kind == "c" and place:
            letters = place.rstrip("0123456789")
            if (len(letters), letters) <= column:
                _refuse(f"cell {place} after column {column[1]}")
            column = (len(letters), letters)

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler = start
    parser.ParseFile(sheet)


def _refuse(what: str) -> None:
    raise DataError(
        f"the workbook stores {what}, out of order, so some cells would be lost; open it in a spreadsheet program "
        "and save it again"
    )
