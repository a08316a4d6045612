"""Read the one worksheet of an Excel workbook that holds a dated table."""

import re
from io import BytesIO
from zipfile import ZipFile

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from nightvar._base.errors import InputError, suggest
from nightvar._base.phrases import listed, quoted
from nightvar.data._limits import check_limit
from nightvar.data._options import ReadOptions
from nightvar.data._parsing.body import sheets_from_grid
from nightvar.data._parsing.grid import Grid, as_text
from nightvar.data._parsing.sheet import NoTableError, Origin, Sheet

_CELL_ADDRESS = re.compile(rb' r="([A-Z]{1,3})([0-9]{1,9})"')


def check_extent(archive: ZipFile, label: str) -> None:
    """Refuse an xlsx file whose cells span too large a rectangle, since all of that is allocated."""
    for name in archive.namelist():
        if not re.search(r"worksheets/[^/]+$", name):
            continue
        width = height = 0
        with archive.open(name) as stream:
            while addresses := _CELL_ADDRESS.findall(stream.read(1 << 22) + stream.readline(200)):
                letters = max({column for column, _ in addresses}, key=lambda column: (len(column), column))
                width = max(width, sum((c - 64) * 26**power for power, c in enumerate(letters[::-1])))
                height = max(height, int(addresses[-1][1]))
                check_limit("workbook cells", width * height, label)


def read_workbook(content: bytes, options: ReadOptions, origin: Origin) -> list[Sheet]:
    """The worksheet that `options.sheet` names, else the only visible one with a dated table."""
    try:
        with CalamineWorkbook.from_filelike(BytesIO(content)) as book:
            return _choose(book, options, origin)
    except CalamineError as error:
        raise InputError(
            f"{origin.label} cannot be opened as a workbook: {error}. "
            "If it has a password, save a copy without one."
        ) from None


def _choose(book: CalamineWorkbook, options: ReadOptions, origin: Origin) -> list[Sheet]:
    if options.sheet is not None:
        numbered = {str(number): name for number, name in enumerate(book.sheet_names, 1)}
        name = (numbered | {name: name for name in book.sheet_names}).get(options.sheet)
        if name is None:
            choices = suggest(options.sheet, book.sheet_names)
            raise InputError(f"{origin.label} has no `sheet` {quoted(options.sheet)}. {choices}")
        return _read(book, name, options, origin)
    tables: dict[str, list[Sheet] | InputError] = {}
    refusals = []
    for sheet in book.sheets_metadata:
        if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet:
            try:
                tables[sheet.name] = _read(book, sheet.name, options, origin)
            except NoTableError as error:
                refusals.append(error)
            except InputError as error:
                tables[sheet.name] = error
    # A cover sheet may well carry a date or two.
    if len(tables) > 1:
        tables = {
            n: t for n, t in tables.items() if isinstance(t, InputError) or len(t[0].dates) > 2
        } or tables
    if len(tables) > 1:
        raise InputError(f"{origin.label} has tables on {listed(list(tables), 10)}. Choose with `sheet`.")
    if not tables:
        raise refusals[0] if refusals else NoTableError(f"{origin.label} has no visible worksheet.")
    [table] = tables.values()
    if isinstance(table, InputError):
        raise table
    return table


def _read(book: CalamineWorkbook, name: str, options: ReadOptions, origin: Origin) -> list[Sheet]:
    rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    grid = Grid.from_rows([[as_text(cell) for cell in row] for row in rows])
    place = Origin(f"{origin.label}, sheet {quoted(name)}", origin.stem)
    return sheets_from_grid(grid, options, place, ["workbook"])
