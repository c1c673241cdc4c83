"""Judging the labels that were read: do they look like states?"""

import re
from collections import defaultdict
from decimal import Decimal
from unicodedata import normalize

import numpy as np

from lampsim._support.checks import listing
from lampsim._support.types import IntArray
from lampsim.sequences._encoding import MISSING
from lampsim.sequences.tables._beside import Design
from lampsim.sequences.tables._cells import ARROWS, parts_move, separator_in
from lampsim.sequences.tables._contents import is_number, joint_codes
from lampsim.sequences.tables._names import is_id_name
from lampsim.sequences.tables._paths import Paths
from lampsim.sequences.tables._table import Options, Remarks, as_list
from lampsim.sequences.tables._times import looks_like_date

_ENOUGH_EVENTS = 20
_FEW_STATES = 100
_BEYOND_CHANCE = 3.3  # standard deviations
_MOST_CELLS_JUDGED = 20_000
_MOST_NUMBERS_AS_LEVELS = 31
_DECIMAL = re.compile(r"-?(0|[1-9]\d*)([.,]\d+)?")
_PADDING = ["NA", "NaN", "nan", "NULL", "null", "None", "N/A", "#N/A", "*", "%", "."]
_PADDING += ["n/a", "<NA>", "?", "-", "-1", "-9", "-99", "-999", "99", "999"]


def with_gaps(paths: Paths, options: Options) -> Paths:
    """Make gaps of the labels that the user calls missing."""
    missing = options.missing
    marks = list(missing) if isinstance(missing, tuple | set) else as_list(missing)
    texts = {str(mark) for mark in marks}
    if not texts:
        return paths
    marked = paths.renamed(lambda label: None if label in marks or str(label) in texts else label)
    # The code of a missing state, such as 99, is a weight like any other.
    weights = {name: x for name, x in paths.covariates.items() if name is Design.SURVEY_WEIGHTS}
    return marked._replace(covariates={**marked.covariates, **weights})


def doubt_the_labels(paths: Paths, options: Options, remarks: Remarks) -> None:
    """Warn of a result that looks absurd, unless something more exact has been said."""
    judges = (
        _counts_as_states,
        _sequences_in_columns,
        _unsplit_paths,
        _unsplit_letters,
        _two_spellings,
        _two_cases,
    )
    for judge in (*judges, _dates_as_states, _row_of_totals, _no_steps, _hardly_any_repeats):
        if not remarks.doubts and (doubt := judge(paths, options)):
            remarks.doubt(doubt)
    for name, covariate in paths.covariates.items():
        levels = covariate.levels
        if len(levels) > _MOST_NUMBERS_AS_LEVELS and all(map(is_number, levels)):
            remarks.doubt(
                f"Covariate {name!r} has {len(levels):,} different numbers, and each is a category "
                "of its own. If it is a measurement, group its values first."
            )


def _are_rows_unasked(paths: Paths, options: Options) -> bool:
    """Whether each row was taken for a path with a cell a step, though no option says so."""
    is_asked = options.layout is not None or options.steps is not None
    return not (is_asked or paths.is_in_order or paths.is_in_cells) and paths.counts is None


def _counts_as_states(paths: Paths, options: Options) -> str | None:
    """Rows that each end in a number, unlike the cells before it, are n-grams with their counts."""
    if not _are_rows_unasked(paths, options):
        return None
    numbers = np.array([float(x) if str(x).isdecimal() else np.nan for x in paths.labels])
    if len(paths.lengths) < 2 or np.isnan(numbers).all():
        return None
    is_seen = paths.codes != MISSING
    ends = np.append(0, np.cumsum(is_seen))[np.cumsum(paths.lengths)] - 1
    cells = numbers[paths.codes[is_seen]]
    last, others = cells[ends], np.delete(cells, ends)
    if np.isnan(last).any() or np.diff(ends, prepend=-1).min() < 2:
        return None
    are_larger = np.ptp(last) > 1 and np.median(last) > others.max() + 1
    if not are_larger and not np.isnan(others).all():
        return None
    return (
        f"Each row ends in a number, such as {last[0]:.0f}, which is read as a state. Give "
        'layout="counts" if it counts the path, or layout="lines".'
    )


def _sequences_in_columns(paths: Paths, options: Options) -> str | None:
    """In a tall table, a cell that depends on the one above more than on its left is suspect."""
    n_rows, width = len(paths.lengths), paths.lengths.max(initial=0)
    is_tall = 2 <= width < n_rows and paths.lengths.min() == width
    id_names = paths.subjects.id_names if paths.subjects else ()
    if not is_tall or any(map(is_id_name, id_names)) or not _are_rows_unasked(paths, options):
        return None
    grid = paths.codes.reshape(n_rows, width)[: _MOST_CELLS_JUDGED // width + 2]
    across = _dependence(grid[:, :-1], grid[:, 1:])
    if np.count_nonzero(np.diff(grid[:, 0])) < len(set(grid[:, 0])):  # sorted by their first cells
        grid = grid[:, 1:]
    if _dependence(grid[:-1], grid[1:]) < max(_BEYOND_CHANCE * (2 if id_names else 1), 2 * across):
        return None
    return (
        "Each row is read as a sequence, but the states depend on those above them, and less on "
        'those to their left. Give layout="columns" if each column is a sequence, or layout="rows".'
    )


def _dependence(first: IntArray, second: IntArray) -> float:
    """Return how far two grids are from independent, column by column, in standard deviations.

    Counting equal cells is the sharper test for states that persist; chi-square finds all else.
    """
    excess = variance = chi_square = freedom = 0.0
    for x, y in zip(first.T, second.T, strict=True):
        is_seen = (x != MISSING) & (y != MISSING)
        x, y, n = x[is_seen], y[is_seen], np.count_nonzero(is_seen)
        if n < 2:
            continue
        p, q = (np.bincount(codes, minlength=max(x.max(), y.max()) + 1) / n for codes in (x, y))
        chance = float(p @ q)
        excess += np.count_nonzero(x == y) - n * chance
        variance += n * (chance + chance**2 - np.sum(p * q * (p + q)))
        if n * p[x].min() * q[y].min() >= 1:  # or it is far from its limit law
            pairs = joint_codes(x, y)
            chi_square += np.sum(np.bincount(pairs)[pairs] / (n * p[x] * q[y])) - n
            freedom += (np.count_nonzero(p) - 1) * (np.count_nonzero(q) - 1)
    # The square root of twice a chi-square is nearly normal (Fisher).
    general = np.sqrt(2 * max(chi_square, 0)) - np.sqrt(max(2 * freedom - 1, 0))
    return float(max(abs(excess) / np.sqrt(max(variance, 1e-9)), general))


def _unsplit_paths(paths: Paths, options: Options) -> str | None:
    if options.layout is not None or options.separator is not None:
        return None
    separator = separator_in(paths.labels)
    is_one_list = len(paths.lengths) == 1 and paths.times is None
    if separator is None or separator == " ":
        # These marks are in many a label, so they count only where few labels recur.
        is_new = is_one_list and options.state is None and _are_mostly_new(paths)
        separator = next((m for m in " /_" if is_new and parts_move(paths.labels, m)), None)
    if separator is None:
        return None
    if not (parts_move(paths.labels, separator) or (separator in ARROWS and is_one_list)):
        return None
    example = next(label for label in paths.labels if separator in str(label))
    return (
        f"{example!r} is read as one state, but looks like a path. "
        f'Give separator="{separator}" to split it, or layout="events" to keep it whole.'
    )


def _are_mostly_new(paths: Paths) -> bool:
    return 2 * len(paths.labels) > len(paths.codes)


def _unsplit_letters(paths: Paths, options: Options) -> str | None:
    """Long labels that mostly differ, made of few letters, are sequences of those letters."""
    texts = [label for label in paths.labels[:1000] if isinstance(label, str) and label.isalnum()]
    is_new = _are_mostly_new(paths) and len(texts) == len(paths.labels[:1000])
    if options.layout is not None or options.separator is not None or not is_new or not texts:
        return None
    if max(map(len, texts)) < 2 * max(len(set("".join(texts))), 3):
        return None
    return (
        f"{texts[0][:20]!r} is read as one state, but looks like a sequence of letters. "
        'Give separator="" to split it, or layout="events" to keep it whole.'
    )


def _two_cases(paths: Paths, options: Options) -> str | None:
    """Among few states, "Home" or "home." beside "home" is a slip; "A" beside "a" may be meant."""
    if options.layout is not None or len(paths.labels) > _FEW_STATES:
        return None
    spellings: dict[str, str] = {}
    for label in paths.labels:
        if isinstance(label, str) and len(label) > 2:
            first = spellings.setdefault(normalize("NFKC", label).casefold().rstrip("."), label)
            if first != label:
                return (
                    f"{first!r} and {label!r} are different states. If they are one, write them "
                    "alike; if not, give layout= to say that the data are as meant."
                )
    return None


def doubt_about_first_path(paths: Paths) -> str | None:
    """A second row of headings is read as a path of one state, which alone does not recur."""
    if len(paths.lengths) < 4 or paths.lengths[0] != 1:
        return None
    if np.flatnonzero(paths.label_counts() == 1).tolist() != [paths.codes[0]]:
        return None
    return (
        f"The first row, {paths.labels[paths.codes[0]]!r}, is read as a path, but is unlike all "
        "others. Delete one of two rows of headings, or give separator= to keep this reading."
    )


def doubt_about_spells(paths: Paths) -> str | None:
    """TraMineR may write a run of one state with its length, as in work/12."""
    if not paths.labels or not all(re.fullmatch(r"[^/]+/\d+", str(x)) for x in paths.labels):
        return None
    return (
        f"{paths.labels[0]!r} is read as one state, but may be a state and how long it lasts. "
        "Write out every step, or give separator= to keep this reading."
    )


def _two_spellings(paths: Paths, options: Options) -> str | None:
    spellings = defaultdict(list)
    for label in paths.labels:
        if isinstance(label, str) and _DECIMAL.fullmatch(label):
            spellings[Decimal(label.replace(",", "."))].append(label)
    for found in spellings.values():
        if len(found) > 1:
            return (
                f"{listing(found)} are different states, since labels are text. "
                "If they are one, write them alike."
            )
    return None


def doubt_about_padding(paths: Paths, options: Options) -> str | None:
    """Find a mark that fills out rows of one length: once it appears, nothing else follows."""
    if options.missing is not None or len(paths.lengths) < 2 or np.ptp(paths.lengths):
        return None
    for mark in (mark for mark in _PADDING if mark in paths.labels):
        is_mark = (paths.codes == paths.labels.index(mark)).reshape(len(paths.lengths), -1)
        is_gap = (paths.codes == MISSING).reshape(is_mark.shape)
        if not np.any(is_mark[:, :-1] & ~is_mark[:, 1:] & ~is_gap[:, 1:]):
            return (
                f"{mark!r} is read as a state, but only fills out the ends of rows. "
                f'Give missing="{mark}" if it marks no value, or missing="" if it is a state.'
            )
    return None


def _dates_as_states(paths: Paths, options: Options) -> str | None:
    texts = [str(label) for label in paths.labels[:100]]
    if (
        options.state is not None
        or options.layout is not None
        or not texts
        or not all(map(looks_like_date, texts))
    ):
        return None
    return f"The states, such as {texts[0]!r}, are dates. If that is meant, give state=."


def _row_of_totals(paths: Paths, options: Options) -> str | None:
    """The last row counts as much as all others together, and has a label of its own."""
    if paths.counts is None or len(paths.counts) < 3 or 2 * paths.counts[-1] != paths.counts.sum():
        return None
    earlier, last = np.split(paths.codes, paths.starts[-1:])
    last = last[last != MISSING]
    if len(last) != 1 or last[0] in earlier:
        return None
    return f"The last row, {paths.labels[last[0]]!r}, is read as a path. If it is a total, drop it."


def _no_steps(paths: Paths, options: Options) -> str | None:
    if len(paths.lengths) < 3 or paths.lengths.max() > 1:
        return None
    return (
        "Each sequence has a single event. Name the column that groups events with sequence=, "
        "or give sequence=False if they are one sequence, or separator= if a cell is a path."
    )


def _hardly_any_repeats(paths: Paths, options: Options) -> str | None:
    n_events = len(paths.codes)
    # A user who names the column has looked at it.
    most = 0.5 if options.state is None else 0.9
    if (
        n_events < _ENOUGH_EVENTS
        or len(paths.labels) <= most * n_events
        or paths.counts is not None
    ):
        return None
    counts = paths.label_counts()
    if np.sum(counts == 1) <= most * n_events:
        return None
    singles = (label for label, count in zip(paths.labels, counts, strict=True) if count == 1)
    return (
        f"Most states occur only once ({listing(singles, 3)}), as ids, times or measurements "
        "would. Check the choice of state= and layout=."
    )
