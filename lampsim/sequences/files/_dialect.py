"""How delimited text is written: its delimiter, quotes, comments and blank rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from unicodedata import normalize

from lampsim._support.checks import refuse_beyond_memory
from lampsim.errors import ArgumentError, DataError
from lampsim.sequences.files._source import BYTES_AN_EVENT, FileOptions, InputFile, line_number
from lampsim.sequences.tables._contents import is_number_or_date
from lampsim.sequences.tables._table import Remarks

SPACE = " "
UNDIVIDED = "\x1f"  # a delimiter that no text has, so that each line is one cell
TABLE_SUFFIXES = (".csv", ".tsv")
_DELIMITERS = "\t;,|"
_SAMPLE_BYTES = 2**18
_LONGEST_QUOTED_CELL = 2**24
_MANY_WORDS = 12
_SEPARATOR_HINT = rb'"?sep=(.)"?(?=\n)'  # Excel's

Row = list[str]


class StrayQuoteError(DataError):
    """A quote does not enclose a cell. Between tabs or spaces it is then plain text."""


@dataclass(frozen=True)
class Dialect:
    """What is needed to split the text into cells."""

    delimiter: str
    comments: bool | str
    is_quoted: bool = True
    quotes_all_text: bool = False  # as R does, and then a bare NA is no text

    @property
    def quotes_may_be_text(self) -> bool:
        return self.delimiter in ("\t", SPACE, UNDIVIDED)

    @property
    def quoted_text(self) -> bytes:
        """A pattern for an opening quote and what follows it within the cell."""
        # Before Python 3.11.5 a possessive repeat of a group matches wrongly, so there is none.
        plain = b'[^"\n]*+' if self.quotes_may_be_text else b'[^"]*+'
        return b'"%s(?:""%s)*' % (plain, plain)

    @property
    def quoted_cell(self) -> bytes:
        return b'%s"(?= *[%s\n])' % (self.quoted_text, self.escaped)

    @property
    def escaped(self) -> bytes:
        return re.escape(self.delimiter.encode())


@dataclass(frozen=True)
class Sample:
    """The first lines of a file, and what they show."""

    dialect: Dialect
    text: bytes
    rows: list[Row]


def sampled(source: InputFile, options: FileOptions, is_quoted: bool = True) -> Sample:
    """Look at enough lines to tell what kind of file this is."""
    opening = b""
    for block in source.blocks(_SAMPLE_BYTES):
        opening += block
        if len(opening.strip()) >= _SAMPLE_BYTES // 2:
            break
    delimiter = options.delimiter or _sniff_delimiter(opening, source.suffix, options.separator)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\n\r':
        raise ArgumentError(f"delimiter must be one plain character, not {delimiter!r}.")
    dialect = Dialect(delimiter, options.comments, is_quoted)
    try:
        text = _first_lines(source, dialect)
    except StrayQuoteError:
        if not dialect.quotes_may_be_text:
            raise
        dialect = replace(dialect, is_quoted=False)
        text = _first_lines(source, dialect)
    dialect = replace(dialect, quotes_all_text=_quotes_all_text(text, dialect))
    text = _without_bare_na(text, dialect)
    rows = list(split_rows(normalize("NFC", text.decode()), dialect))
    if not any(map(any, rows)):
        raise DataError("It holds no data.")
    return Sample(dialect, text, rows)


def _first_lines(source: InputFile, dialect: Dialect) -> bytes:
    text = b""
    for block in cleaned_blocks(source, dialect, Remarks(), _SAMPLE_BYTES):
        text += block
        if len(text.strip()) >= _SAMPLE_BYTES // 2:
            break
    if len(text.strip()) > 4 * _SAMPLE_BYTES and b'"' not in text:
        # The start of a very long line says enough.
        end = text.find(dialect.delimiter.encode(), len(text) - len(text.lstrip()) + _SAMPLE_BYTES)
        text = text[:end] + b"\n"
    return text


def _sniff_delimiter(opening: bytes, suffix: str, separator: str | None) -> str:
    """Choose the delimiter that most lines have; among those, the most regular."""
    if declared := re.match(_SEPARATOR_HINT, opening):
        return declared[1].decode()
    text = re.sub(r'"[^"\n]*"', '""', opening[:_SAMPLE_BYTES].decode(errors="ignore"))
    text = re.sub(r'(?<=[\t;,|])"[^"]{1000,}(?:"|$)', '""', text)  # a long cell of many lines
    lines = [
        line.strip(" ")
        for line in text.split("\n")
        if line.strip() and not line.startswith(("# ", "```"))
    ]

    def regularity(delimiter: str) -> tuple[bool, int]:
        counts = Counter(line.count(delimiter) for line in lines)
        most_regular = max((n for count, n in counts.items() if count), default=0)
        return delimiter not in (separator or ""), most_regular

    common = [d for d in _DELIMITERS if 2 * sum(d in line for line in lines) > len(lines)]
    has_long_lines = 2 * sum(line.count(SPACE) >= _MANY_WORDS for line in lines) > len(lines)
    if separator is not None:
        best = max(common, key=regularity, default=UNDIVIDED)
        return UNDIVIDED if best in separator and '""' not in text else best
    default = "," if suffix in TABLE_SUFFIXES and not has_long_lines else SPACE
    return max(common, key=regularity, default=default)


def _quotes_all_text(text: bytes, dialect: Dialect) -> bool:
    """Whether cells have quotes that they do not need, and only numbers and NA have none."""
    if not dialect.is_quoted or b'"' not in text:
        return False
    quoted = re.findall(dialect.quoted_cell, text)
    bare = re.split(b"[%s\n]" % dialect.escaped, re.sub(dialect.quoted_cell, b"", text))
    words = {cell.decode().strip() for cell in set(bare)} - {"", "NA", "TRUE", "FALSE"}
    has_needless_quotes = any(re.fullmatch(rb'"[\w.]+"', cell) for cell in quoted)
    return has_needless_quotes and all(map(is_number_or_date, words))


def cleaned_blocks(
    source: InputFile, dialect: Dialect, remarks: Remarks, size: int | None = None
) -> Iterator[bytes]:
    """Yield whole rows. Comments and blank rows are emptied, so that lines keep their numbers."""
    blocks, following = source.blocks(size), b""
    n_lines = n_comments = n_empty = 0
    while raw := following or next(blocks, b""):
        following = b""
        if not n_lines:
            raw = re.sub(rb"\A" + _SEPARATOR_HINT, b"", raw)
        while True:
            block, n_emptied = _without_junk(raw, dialect)
            stray = _first_stray_quote(block, dialect)
            if stray is None:
                break
            is_open = re.compile(dialect.quoted_text).fullmatch(block, stray)
            following = following or next(blocks, b"")
            if not (is_open and following) or len(block) - stray > _LONGEST_QUOTED_CELL:
                raise StrayQuoteError(
                    f"Line {n_lines + line_number(block, stray)} opens a quote that does not close "
                    'at the end of a cell. Write a " inside a cell as "".'
                )
            end = _end_of_open_cell(following)
            raw, following = raw + following[:end], following[end:]
        n_lines += block.count(b"\n")
        n_comments += n_emptied
        n_empty += block.startswith(b"\n") + len(re.findall(b"\n(?=\n)", block))
        yield _without_bare_na(block, dialect)
    remarks.tally("comment lines skipped", n_comments)
    remarks.tally("blank rows skipped", n_empty - n_comments)


def _end_of_open_cell(block: bytes) -> int:
    """Return the end of the first line after which an odd number of quotes has been seen."""
    end = n_quotes = 0
    for line in io.BytesIO(block):
        end, n_quotes = end + len(line), n_quotes + line.count(b'"')
        if n_quotes % 2:
            break
    return end


def _without_junk(block: bytes, dialect: Dialect) -> tuple[bytes, int]:
    """Empty the comments and blank rows, and count the comments."""
    d = dialect.escaped
    junk = rb'[ \t%s]+(?=\n)|""(?:%s"")+(?=\n)' % (d, d)
    if dialect.comments:
        own_mark = isinstance(dialect.comments, str)
        mark = (
            re.escape(str(dialect.comments).encode())
            if own_mark
            else rb"#(?=[ \t#\n])|```\w* *(?=\n)"
        )
        junk += rb"|(?P<comment>(?:%s)[^\n]*)" % mark
    has_junk = re.match(junk, block) or re.search(b"\n(?:%s)" % junk, block)
    has_padded_quotes = dialect.delimiter != SPACE and b' "' in block
    if not has_junk and not has_padded_quotes:
        return block, 0
    rule = b"(?<![^\n])(?:%s)" % junk
    if b'"' in block:  # quoted cells are matched too, so that nothing inside one passes for junk
        padding = b"" if dialect.delimiter == SPACE else b" *"
        rule += b"|(?<![^%s\n])%s(?P<cell>%s)" % (d, padding, dialect.quoted_cell)
    kinds: Counter[str | None] = Counter()

    def tidy(match: re.Match[bytes]) -> bytes:
        kinds[match.lastgroup] += 1
        return match["cell"] if match.lastgroup == "cell" else b""

    return re.sub(rule, tidy, block), kinds["comment"]


def _first_stray_quote(block: bytes, dialect: Dialect) -> int | None:
    if not dialect.is_quoted or b'"' not in block:
        return None
    # The repeat is bounded, since Python keeps a record of each turn.
    parts = b'(?:[^"]++|(?<=[^%s\n])"|%s){1,10000}' % (dialect.escaped, dialect.quoted_cell)
    well_quoted, position = re.compile(parts), 0
    while found := well_quoted.match(block, position):
        position = found.end()
    return position if position < len(block) else None


def _without_bare_na(block: bytes, dialect: Dialect) -> bytes:
    if not dialect.quotes_all_text or b"NA" not in block:
        return block
    d = dialect.escaped
    rule = b"(%s)|(?<![^%s\n])NA(?= *[%s\n])" % (dialect.quoted_cell, d, d)
    return re.sub(rule, lambda match: match[1] or b'""', block)


def split_rows(text: str, dialect: Dialect) -> Iterator[Row]:
    """Yield the trimmed cells of each line; a blank line has none."""
    has_quotes = dialect.is_quoted and '"' in text
    lines = io.StringIO(text, newline="\n")
    if dialect.delimiter == SPACE and has_quotes:
        token = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
        for line in lines:
            yield [bare or inner.replace('""', '"') for inner, bare in token.findall(line)]
    elif dialect.delimiter == SPACE:
        yield from (line.split() for line in lines)
    elif has_quotes:
        reader = csv.reader(lines, delimiter=dialect.delimiter)
        if csv.field_size_limit() < min(
            len(text), _LONGEST_QUOTED_CELL
        ):  # shared by all, so only raised
            csv.field_size_limit(_LONGEST_QUOTED_CELL)
        try:
            yield from ([cell.strip() for cell in row] for row in reader)
        except csv.Error as error:
            raise DataError(f"Line {reader.line_num}: {error}. Check the delimiter=.") from error
    else:
        for line in lines:
            yield [] if line == "\n" else [cell.strip() for cell in line.split(dialect.delimiter)]


def all_rows(source: InputFile, dialect: Dialect, remarks: Remarks) -> Iterator[Row]:
    """Yield the cells of each line that is not blank."""
    n_cells = 0
    for block in cleaned_blocks(source, dialect, remarks):
        n_here = sum(block.count(mark) for mark in {b"\n", b"\t", dialect.delimiter.encode()})
        n_cells += n_here
        source.reserve(BYTES_AN_EVENT * n_cells)
        refuse_beyond_memory(64 * n_here, "Splitting its lines", "Make them shorter.")
        yield from filter(None, split_rows(block.decode(), dialect))
