"""A workbook for typing new entries."""

from openpyxl import Workbook
from openpyxl.comments import Comment
from openpyxl.styles import Font, PatternFill
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.worksheet.worksheet import Worksheet

from padpy.database.database import Database, as_database
from padpy.database.formats.xlsx import check_sheet, set_cell
from padpy.database.tables.columns import NEEDED_BY_RPADRINO, TABLES, Column
from padpy.database.tables.embargo import embargoed_ids, warn_of_embargo
from padpy.errors import PadpyError, Place
from padpy.files import Location, as_path, new_file
from padpy.model.proto import ProtoIPM

_EMBARGO = {
    ".embargo": Column(bool, "TRUE while the authors do not want the entry published. add refuses it, and save warns."),
    ".embargo_date": Column(str, "When the embargo ends."),
}


def template(target: Location, entries: Database | ProtoIPM | None = None, *, overwrite: bool = False) -> None:
    """Write an Excel workbook in which to type new entries, with help on each column and drop-down lists.

    Parameters
    ----------
    target : str or path
        The .xlsx file to write.
    entries : Database, ProtoIPM or IPM, optional
        Entries to fill it with; by default it is blank.
    overwrite : bool
        Replace the target if it exists.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> padpy.template(path := pathlib.Path(folder.name, "new.xlsx"), padpy.examples().proto("carpo1"))
    >>> padpy.load(path).ids
    ['carpo1']
    >>> folder.cleanup()
    """
    if as_path(target).suffix.lower() != ".xlsx":
        raise PadpyError(f"A template is a workbook, so {target} must end in .xlsx.")
    filled = {} if entries is None else as_database(entries).content.tables
    warn_of_embargo(
        embargoed_ids(filled["Metadata"].rows if "Metadata" in filled else ()),
        "To leave such entries out, give db.subset(embargoed=False) in Python, or leave their ids out of the command.",
    )
    for name in TABLES.keys() & filled.keys():
        check_sheet(name, len(filled[name].rows) + 1, len(filled[name].columns))
    book = Workbook()
    book.remove(book.active)
    for name, known in TABLES.items():
        sheet = book.create_sheet(name)
        described = known | (_EMBARGO if name == "Metadata" else {})
        columns = list(dict.fromkeys([*described, *(filled[name].columns if name in filled else ())]))
        for position, column in enumerate(columns, 1):
            _head(sheet, position, column, described.get(column))
            for number, row in enumerate(filled[name].rows if name in filled else (), 2):
                set_cell(sheet.cell(number, position), row.cells.get(column), Place(name, number, column))
        sheet.freeze_panes = "B2"
    with new_file(target, overwrite) as scratch:
        book.save(scratch)


def _head(sheet: Worksheet, position: int, name: str, column: Column | None) -> None:
    cell = set_cell(sheet.cell(1, position), name, Place(sheet.title, 1))
    cell.font = Font(bold=True)
    dimension = sheet.column_dimensions[cell.column_letter]
    dimension.width = 70 if name == "formula" else max(14, len(name) + 3)
    if column is None:
        return
    need = " Required." if column.required else " Required by Rpadrino." if name in NEEDED_BY_RPADRINO else ""
    cell.comment = Comment(column.help + need, "padpy", height=110, width=320)
    cell.fill = PatternFill("solid", fgColor="BFDDF5" if need else "EEEEEE")
    if column.type is str:
        dimension.number_format = "@"  # or Excel turns 1:5 into a time of day
    if choices := ("TRUE", "FALSE") if column.type is bool else column.choices:
        sheet.add_data_validation(
            choice := DataValidation(type="list", formula1=f'"{",".join(choices)}"', allow_blank=True)
        )
        choice.add(f"{cell.column_letter}2:{cell.column_letter}10000")
