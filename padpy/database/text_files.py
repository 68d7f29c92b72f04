"""Folders and zip files of delimited text, one file a table."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

from padpy.database.cells import as_text, is_header, make_table, table_name
from padpy.database.columns import TABLES
from padpy.database.table import Table, Tables
from padpy.errors import PadpyError, Place, listing, warn

SUFFIXES = (".txt", ".tsv", ".csv")
_LARGEST_MEMBER = 2**30
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode(data: bytes, name: str) -> str:
    encoding = next((encoding for mark, encoding in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 3:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
    problem = f"{name} is not UTF-8 (line {line})"
    # Any multi-byte character shows that the file is damaged UTF-8, and no code page.
    if encoding or re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\xc2\xc3][\x80-\xbf]|\xe2[\x80\x88][\x80-\xbf]", data):
        raise PadpyError(f"{problem}, nor Windows-1252. Save it as UTF-8.")
    warn(f"{problem}, so it was read as Windows-1252. If accented letters look wrong, save it as UTF-8.")
    return data.decode("cp1252")


def _delimiter(text: str) -> str:
    lines = text[:20_000].splitlines()[:30]
    for line in lines:
        for delimiter in "\t;,|":
            if delimiter in line and is_header(cell.strip("\"' ") for cell in line.split(delimiter)):
                return delimiter
    return max("\t;,", key=lambda delimiter: sum(line.count(delimiter) for line in lines))


def _split_as_r_wrote(text: str, delimiter: str) -> list[list[str]] | None:
    """R escapes a quote with a backslash but leaves backslashes alone, which the csv module cannot express."""
    mark = re.escape(delimiter)
    cell = re.compile(
        rf'(?:"((?:[^"]++(?<!\\)|\\"|[^"\\]++|\\)*)"|([^"{mark}\r\n][^{mark}\r\n]*|))({mark}|\r\n|\n|\r|\Z)'
    )
    rows: list[list[str]] = [[]]
    position = 0
    while position < len(text):
        if not (match := cell.match(text, position)):
            return None
        rows[-1].append(match[2] if match[1] is None else match[1].replace('\\"', '"'))
        if match[3] != delimiter:
            rows.append([])
        position = match.end()
    return rows


def _split(text: str, delimiter: str, name: str) -> list[list[str]]:
    if '\\"' in text and (escaped := _split_as_r_wrote(text, delimiter)):
        return escaped
    rows: list[list[str]] = []
    # A space after a line's last quote is no part of the cell.
    text = re.sub(r'"[ \u00a0]+(?=\r|\n|\Z)', '"', text) if '" \n' in text or '" \r' in text else text
    try:
        rows.extend(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True, skipinitialspace=True))
    except csv.Error as error:
        raise PadpyError(
            f"A quotation mark is not closed or is out of place ({error}).", place=Place(name, len(rows) + 1)
        ) from None
    return rows


def read_table(name: str, data: bytes, file_name: str = "") -> Table:
    text = decode(data, file_name or name)
    if text.lstrip()[:1] == "<":
        raise PadpyError(f"{file_name or name} holds a web page, not a table.")
    delimiter = _delimiter(text)
    rows = _split(text, delimiter, file_name or name)
    header = next((number for number, row in enumerate(rows) if is_header(row)), 0)
    for number, row in enumerate(rows[header:], header + 1):
        if name in TABLES and any(cell.strip() for cell in row[len(rows[header]) :]):
            message = f"The row has {len(row)} cells and the header {len(rows[header])}."
            raise PadpyError(
                f"{message} A cell that holds {delimiter!r} must be in quotes.", place=Place(file_name or name, number)
            )
    return make_table(name, enumerate(rows, 1), delimiter)


def _read_files(files: Mapping[PurePath, Callable[[], bytes]], source: Path) -> Tables:
    texts = [path for path in files if path.suffix.lower() in SUFFIXES and not path.name.startswith((".", "~$"))]
    homes = [path.parent for path in texts if table_name(path.stem) == "Metadata"]
    if len(set(homes)) > 1:
        homes = [home for home in homes if home.name == "clean"] or homes
    if len(set(homes)) != 1:
        found = f"several, in {listing(homes)}" if homes else "none"
        raise PadpyError(
            f"{source} should hold one Metadata.txt (or .tsv or .csv) beside PADRINO's other tables, but has {found}."
        )
    tables: Tables = {}
    for path in sorted(path for path in texts if path.parent == homes[0]):
        name, data = table_name(path.stem), files[path]()
        if name in tables:
            raise PadpyError(f"{source} has more than one file for the table {name}. Remove {path.name} or its twin.")
        # A file of notes beside the tables is no table.
        if name in TABLES or data.startswith(b'"') or b"ipm_id" in data[:2000]:
            tables[name] = read_table(name, data, path.name)
    return {name: tables[name] for name in (*TABLES, *tables) if name in tables}


def read_folder(folder: Path) -> Tables:
    return _read_files({path: path.read_bytes for path in folder.iterdir() if path.is_file()}, folder)


def read_zip(path: Path) -> Tables:
    try:
        with zipfile.ZipFile(path) as archive:

            def reader(member: zipfile.ZipInfo) -> Callable[[], bytes]:
                def read() -> bytes:
                    if member.file_size > _LARGEST_MEMBER:
                        raise PadpyError(f"{member.filename} in {path} unpacks to more than 1 GB.")
                    return archive.read(member)

                return read

            return _read_files({PurePath(member.filename): reader(member) for member in archive.infolist()}, path)
    except (zipfile.BadZipFile, RuntimeError) as error:
        raise PadpyError(f"{path} cannot be read as a zip file: {error}.") from None


def _field(value: Any, missing: str) -> str:
    if value is None:
        return missing
    return '"' + value.replace('"', '\\"') + '"' if isinstance(value, str) else as_text(value)


def table_files(tables: Mapping[str, Table]) -> Iterator[tuple[str, bytes]]:
    """Each table as R's write.table gives it, which is how PADRINO publishes them."""
    for name, table in tables.items():
        if re.search(r'[/\\:*?"<>|]|^\.', name):
            raise PadpyError(f"The sheet '{name}' cannot be the name of a file. Rename it.")
        missing = ['"NULL"' if column in ("env_range", "env_function") else "NA" for column in table.columns]
        lines = ["\t".join(_field(column, "") for column in table.columns)]
        lines += ["\t".join(map(_field, map(row.cells.get, table.columns), missing)) for row in table.rows]
        yield f"{name}.txt", "".join(f"{line}\n" for line in lines).encode()


def write_zip(tables: Mapping[str, Table], path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in table_files(tables):
            archive.writestr(name, data)
