"""What the names of columns say: those that the user gave, and those that are usual."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache, wraps
from typing import Any, NamedTuple, TypeVar
from unicodedata import normalize

from lampsim._support.checks import listing
from lampsim.errors import DataError
from lampsim.sequences.tables._table import Options, as_list

Result = TypeVar("Result")

# These settle a column's role.
USUAL_NAMES = {
    "state": {"state", "states", "concept:name"},
    "sequence": {"sequence", "sequenceid", "seq", "seqid", "user", "userid", "session", "sessionid"}
    | {"case", "caseid", "subject", "subjectid", "customer", "customerid", "patient", "patientid"}
    | {"case:concept:name"},
    "time": {"time", "timestamp", "date", "datetime", "step", "ts", "time:timestamp"},
}
TIME_NAMES = USUAL_NAMES["time"] | {"t"}
COUNT_NAMES = {"count", "counts", "n", "freq", "frequency"}
_COUNT_WORDS = {"count", "counts", "freq", "frequency", "conversions", "occurrences"}
PATH_NAMES = {"path", "paths", "sequence", "seq", "journey", "trace", "trajectory", "variant"}
# Words that put a state before the present one, at it, or after it.
_TENSES = {
    word: tense
    for tense, words in (
        (
            -1,
            "from source src origin previous prev prior before last old lag referrer yesterday",
        ),
        (0, "current curr cur now today"),
        (1, "to target destination dest dst next following after new lead tomorrow"),
    )
    for word in words.split()
}
# People use these both for a sequence and for the place of an event in it.
TWO_FACED_NAMES = {"seq", "sequence"}
# Too short to show that a row is a header, but good enough in a row that is one.
_SHORT_NAMES = {"sequence": "id", "time": "t"}

# These words only tip the balance, where the contents allow two readings.
CALENDAR_WORDS = {"year", "month", "week", "day", "hour", "wave", "period", "age", "position"}
_TIME_WORDS = CALENDAR_WORDS | {"time", "date", "step", "minute", "second", "pos", "when", "t"}
_ID_WORDS = {"id", "user", "visitor", "person", "subject", "patient", "customer", "participant"}

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_PLACE_IN_CALENDAR = {
    spelling: (kind, (place,))
    for kind, words in (("<month>", _MONTHS), ("<weekday>", _WEEKDAYS))
    for place, word in enumerate(words.split())
    for spelling in (word, word[:3])
}
_MONTH = re.compile("|".join(f"{month}|{month[:3]}" for month in _MONTHS.split()))


def _remembered(judge: Callable[[Any], Result]) -> Callable[[Any], Result]:
    """Keep the answers for recent names: each of thousands is asked about a dozen times."""
    cached = lru_cache(2**14)(judge)
    return wraps(judge)(lambda name: cached(str(name)))


class Roles(NamedTuple):
    """Positions of columns. Several together are a compound key, or a date and an hour."""

    state: list[int]
    sequence: list[int]
    time: list[int]

    @property
    def used(self) -> list[int]:
        return self.state + self.sequence + self.time


@_remembered
def simplified(name: Any) -> str:
    """Drop what people vary in a column's name: case, spaces, dashes and underscores."""
    return re.sub(r"[\s_-]+", "", normalize("NFC", str(name))).casefold()


def is_usual_name(name: Any) -> bool:
    """Whether a column of this name is recognised unasked."""
    return any(simplified(name) in names for names in USUAL_NAMES.values())


def hints_at_id(name: Any) -> bool:
    """Whether a name, such as ``visitor`` or ``deviceId``, ends in a word for an id."""
    return not _ID_WORDS.isdisjoint(_words(name)[-1:])


def is_id_name(name: Any) -> bool:
    """Whether a column of this name, beside whole paths, says whose they are."""
    return hints_at_id(name) or simplified(name) in USUAL_NAMES["sequence"]


def is_time_name(name: Any) -> bool:
    """Whether a column of this name, beside a sequence in each other one, holds their times."""
    return simplified(name) in TIME_NAMES | CALENDAR_WORDS


def hints_at_time(name: Any) -> bool:
    """Whether a name, such as ``years`` or ``visit_day``, has a word for a time."""
    words = {word.removesuffix("s") for word in _words(name)} | set(_words(name))
    return not _TIME_WORDS.isdisjoint(words) and not hints_at_id(name)


def hints_at_count(name: Any) -> bool:
    """Whether a name, such as ``total_conversions``, has a word for how often."""
    return simplified(name) in COUNT_NAMES or not _COUNT_WORDS.isdisjoint(_words(name))


def tense_of(name: Any) -> tuple[int, str]:
    """Split ``previous_page`` into its tense, -1, and its stem; ``page`` is in the present, 0."""
    text = simplified(name)
    words = [word for word in _words(name) if word in _TENSES]
    words = words or [word for word in _TENSES if text == f"{word}state"]
    if len(words) != 1 or hints_at_time(name):
        return 0, text
    distance = re.search(rf"{words[0]}(\d?)", text)  # as in prev2 or lag_2
    assert distance
    return _TENSES[words[0]] * int(distance[1] or 1), text.replace(distance[0], "", 1)


def steps_by_tense(names: Sequence[Any]) -> list[int]:
    """Return the columns whose names make them successive steps, oldest first; or none."""
    by_stem: dict[str, list[tuple[int, int]]] = {"": [], "state": []}
    for position, name in enumerate(names):
        tense, stem = tense_of(name)
        if shift := re.fullmatch(r"(.*?)(?<![a-z])t ?([+-] ?\d)?\)?", str(name).lower()):
            tense, stem = int((shift[2] or "0").replace(" ", "")), f"{shift[1]}(t)"
        if name != "":
            by_stem.setdefault(stem, []).append((tense, position))
    if len(by_stem[""]) == 1:  # a bare "next" is the next state
        by_stem["state"] += by_stem[""]
    for stem, found in by_stem.items():
        tenses = [tense for tense, _ in found]
        is_hyphen = stem.endswith("(t)") and max(tenses) < 0  # t-1, t-2 may be the first two
        if len(set(tenses)) == len(tenses) > 1 and not is_hyphen:
            return [position for _, position in sorted(found)]
    plain = [simplified(name) for name in names]
    pairs = (pair for pair in (("from", "to"), ("source", "target")) if set(pair) <= set(plain))
    return [plain.index(name) for name in next(pairs, ())]


def runs_backwards(first: Any, second: Any) -> bool:
    """Whether the names of two steps, or of a table's side and top, put the second first."""
    # These words are also those of times and of people, so they count only in a known pair.
    is_turned = {"end", "second"} & {*_words(first)} and {"start", "first"} & {*_words(second)}
    return bool(is_turned) or tense_of(first)[0] > tense_of(second)[0]


def sides_in_corner(corner: Any) -> list[str]:
    """Return what a square table's corner, such as ``from/to``, calls its side and its top."""
    return [*re.split(r"[\\/]", str(corner), maxsplit=1), ""][:2]


@_remembered
def _words(name: Any) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name))]


@_remembered
def place_in_series(name: Any) -> tuple[str, tuple[int, ...]] | None:
    """Split ``t12`` into its series and its place, ("t#", (12,)); likewise ``2020`` or ``feb``."""
    text = str(name).strip().lower()
    if text in _PLACE_IN_CALENDAR:
        return _PLACE_IN_CALENDAR[text]
    place = [int(digits) for digits in re.findall(r"\d{1,18}", text)]
    if not place:
        return None
    if month := _MONTH.match(text):  # Sep.93
        place += _PLACE_IN_CALENDAR[month[0]][1]
        text = "<month>" + text[month.end() :]
    return re.sub(r"\d+", "#", text), tuple(place)


def series_among(names: Sequence[Any]) -> list[list[int]]:
    """Return the positions of each series of names, such as t1, t2, t3; the longest first."""
    members = defaultdict(list)
    for position, name in enumerate(names):
        if place := place_in_series(name):
            members[place[0]].append(position)
    return sorted((found for found in members.values() if len(found) > 1), key=len, reverse=True)


def named_roles(names: Sequence[Any], options: Options, n_levels: int = 0) -> Roles:
    """Find the columns that were asked for, and recognise others by their usual names."""
    asked = {"state": options.state, "sequence": options.sequence, "time": options.time}
    found = {role: positions_of(names, wanted, role, n_levels) for role, wanted in asked.items()}
    taken = [position for positions in found.values() for position in positions]
    if len(set(taken)) < len(taken):
        raise DataError("state=, sequence= and time= must name different columns.")
    if len(names) - n_levels == 1 and not found["state"] and 0 not in taken:
        found["state"] = [0]
        taken.append(0)
    for role, wanted in asked.items():
        if wanted is None and not found[role]:
            found[role] = _recognised(names, role, taken)
            taken += found[role]
    return Roles(**found)


def _recognised(names: Sequence[Any], role: str, taken: list[int]) -> list[int]:
    free = {i: simplified(name) for i, name in enumerate(names) if i not in taken}
    usual = [i for i, name in free.items() if name in USUAL_NAMES[role]]
    short = [i for i, name in free.items() if name == _SHORT_NAMES.get(role)]
    matches = [i for i in usual if free[i] not in TWO_FACED_NAMES] or usual or short[:1]
    if sorted(free[i] for i in matches) == ["date", "time"]:
        return sorted(matches, key=free.__getitem__)
    if len(matches) > 1:
        raise DataError(
            f"Any of the columns {listing(names[i] for i in matches)} may be the {role}. "
            f"Name one with {role}=."
        )
    return matches


def positions_of(names: Sequence[Any], wanted: Any, role: str, n_levels: int = 0) -> list[int]:
    """Find the columns that an option names. "jan:mar" is those two and all between them."""
    if isinstance(wanted, tuple) and wanted not in names:
        wanted = list(wanted)
    positions: list[int] = []
    exact = defaultdict(list)
    for position, name in enumerate(names if as_list(wanted) else ()):
        exact[name].append(position)
    for each in as_list(wanted):
        if isinstance(each, Hashable) and len(exact[each]) == 1:
            positions += exact[each]
        elif role == "steps" and each not in names and str(each).count(":") == 1:
            first, last = (_position(names, end, role, n_levels) for end in each.split(":"))
            direction = 1 if first <= last else -1
            positions += range(first, last + direction, direction)
        else:
            positions.append(_position(names, each, role, n_levels))
    return positions


def _position(names: Sequence[Any], wanted: Any, role: str, n_levels: int) -> int:
    """Find a column by its exact name, or else by position, or else by a name spelled loosely."""
    matches = [position for position, name in enumerate(names) if name == wanted]
    if not matches and re.fullmatch(r"-?\d+", str(wanted)):
        position = int(wanted) + len(names) - n_levels if int(wanted) < 0 else int(wanted)
        matches = [position] if 0 <= position < len(names) else []
    if not matches:
        matches = [i for i, name in enumerate(names) if simplified(name) == simplified(wanted)]
    if len(matches) > 1:
        raise DataError(f"{len(matches)} columns are named {wanted!r}. Give {role}= a position.")
    if not matches:
        raise DataError(f"{role}={wanted!r} is not among the columns: {listing(names, 12)}.")
    return matches[0]


def described(names: Sequence[Any], **roles: Sequence[int]) -> str:
    """Word the note that says what each column was taken for."""
    used = {position for positions in roles.values() for position in positions}
    roles["unused"] = [position for position in range(len(names)) if position not in used]
    parts = (f"{role} {listing(names[i] for i in found)}" for role, found in roles.items() if found)
    return f"columns: {'; '.join(parts)}"
