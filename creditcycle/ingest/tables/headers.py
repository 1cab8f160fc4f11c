"""Which of a kind's columns each header of a file stands for."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher, get_close_matches
from functools import lru_cache

from creditcycle.errors import InputError, Problem
from creditcycle.ingest.context import Reader
from creditcycle.ingest.tables.spellings import LAST_RESORTS, SPELLINGS
from creditcycle.ingest.values.dates import period_of
from creditcycle.schema.loans import LOANS
from creditcycle.schema.reading import readable_columns

_PERCENT = re.compile(
    r"[\s_]*([(\[]\s*(in )?(%|percent)( p\.?a\.?)?\s*[)\]]|( in )?%|(?<=[\s_])(pct|percent))$",
    re.IGNORECASE,
)
# What a tape's header may say after the column's name, as in "Balance (EUR '000)".
_MEASURE = re.compile(
    r"""(?: [\s_]+ | \s*[(\[] ) (?:in\ )? (?=[^)\]])
    (?P<currency> [$€£¥] | usd|eur|gbp|chf|jpy|cad|aud|sek|nok|dkk|pln|czk|cny|inr )? [\s_,]*
    (?: (?P<thousands> ['’]?000s? | thousands ) | (?P<millions> mn | millions )
      | (?P<basis_points> bps? ) | y/n )? [)\]]?$""",
    re.IGNORECASE | re.VERBOSE,
)
# The optional columns of a tape whose absence most changes the allowance.
_IF_ABSENT = {
    "days_past_due": "days_past_due (now no loan is in arrears)",
    "collateral_value": "collateral_value (now none is secured)",
    "undrawn": "undrawn (now nothing can be drawn)",
}
_HORIZON_HINT = re.compile(
    r"horizon|tenor|^years$|^months$|start(date|year|period)|periodstart"
    r"|window|duration|^(term|quarters|days)$|(from|begin|cohort)(date|year|period)|(date|year)from"
)
# So near an optional column's name that ignoring it would more likely lose data than not.
_MISSPELT = 0.88


@lru_cache(maxsize=10_000)
def folded(header: str) -> str:
    return re.sub(r"[\W_]+", "", header.casefold())


def derived_header(name: str) -> str:
    """That of the column in which a formula's results join the sheet."""
    return f"{name}, derived"


def misspelling_hint(word: str, known: Iterable[str]) -> str:
    """Only for a slip of the keys: `Ratio` is no misspelling of `rating`."""
    spellings = {folded(text): text for text in known}
    for near in get_close_matches(folded(word), spellings, 1, 0.8):
        if near[:2] == folded(word)[:2] and _slips(folded(word), near) <= 1 + (len(near) > 9):
            return f" (did you mean {spellings[near]}?)"
    return ""


def _slips(one: str, other: str) -> int:
    if sorted(one) == sorted(other):
        return 1
    edits = SequenceMatcher(None, one, other).get_opcodes()
    return sum(max(b - a, d - c) for tag, a, b, c, d in edits if tag != "equal")


def words_of(header: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    return re.findall(r"[^\W_]+", spaced.casefold())


def name_and_unit(header: str, reader: Reader) -> tuple[str, str | None]:
    if percent := _PERCENT.search(header):
        return folded(header[: percent.start()]), "percent"
    if reader.kind.delivery == "snapshot" and (measure := _MEASURE.search(header)):
        unit = None if measure.lastgroup == "currency" else measure.lastgroup
        return folded(header[: measure.start()]), unit
    return folded(header), None


@dataclass(frozen=True)
class Headers:
    matched: dict[str, int]
    """The position of each of the kind's columns that is there."""
    others: dict[int, str]
    units: dict[str, str]


def candidates(header: Sequence[str], reader: Reader) -> dict[str, list[int]]:
    """By column: its header in the settings, else its own name, else any other spelling."""
    source = reader.source
    ignored = set(map(folded, source.ignore))
    positions: dict[str, list[int]] = defaultdict(list)
    for position, text in enumerate(header):
        if text and folded(text) not in ignored:
            positions[name_and_unit(text, reader)[0]].append(position)

    found = {}
    for name, text in source.columns.items():
        exact = [position for position, other in enumerate(header) if other == text]
        found[name] = exact or positions.get(name_and_unit(text, reader)[0], [])
    for name in source.derive:
        found[name] = [i for i, text in enumerate(header) if text == derived_header(name)]
    taken = {position for chosen in found.values() for position in chosen}
    columns = [column for column in readable_columns(reader.kind) if column.name not in found]
    names = {folded(column.name) for column in readable_columns(reader.kind)}
    for column in columns:
        spellings = {
            *column.aliases,
            *SPELLINGS.get(reader.kind.name, {}).get(column.name, "").split(),
        }
        others = {folded(spelling) for spelling in spellings} - names
        loose = [p for spelling in others for p in positions.get(spelling, ()) if p not in taken]
        own = [p for p in positions.get(folded(column.name), ()) if p not in taken]
        exact = [p for p in own if folded(header[p]) == folded(column.name)]
        # Beside `Issuer ID`, `Issuer` is a name.
        identifiers = [p for p in loose if folded(header[p]).endswith("id")]
        found[column.name] = exact or own or sorted(identifiers or loose)
    taken = {position for chosen in found.values() for position in chosen}
    for name, resorts in LAST_RESORTS.get(reader.kind.name, {}).items():
        if not found[name] and name not in {*source.columns, *source.derive, *source.constants}:
            free = ([p for p in positions.get(folded(r), ()) if p not in taken] for r in resorts)
            found[name] = next(filter(None, free), [])
    return {name: chosen for name, chosen in found.items() if chosen}


def match_headers(file: str, line: int | None, header: Sequence[str], reader: Reader) -> Headers:
    found = candidates(header, reader)
    problems = [
        Problem(
            file,
            f"a column {text!r}, as in sources[].columns{misspelling_hint(text, header)}",
            line,
        )
        for name, text in reader.source.columns.items()
        if name not in found
    ]
    for name, positions in found.items():
        if len(positions) > 1:
            rivals = " and ".join(repr(header[position]) for position in positions)
            expected = f"this column only once, not as {rivals}; choose in sources[].columns"
            problems.append(Problem(file, expected, line, name))
    measures = (_MEASURE.search(header[positions[0]]) for positions in found.values())
    currencies = sorted({m["currency"].upper() for m in measures if m and m["currency"]})
    if len(currencies) > 1:
        problems.append(Problem(file, f"one currency, not {' and '.join(currencies)}", line))
    if problems:
        raise InputError(problems)

    matched = {name: position for name, (position,) in found.items()}
    ignored = set(map(folded, (*reader.source.ignore, *reader.source.where)))
    ignored |= set(map(folded, reader.source.operands))
    others = {
        position: text
        for position, text in enumerate(header)
        if position not in matched.values() and not (text and folded(text) in ignored)
    }
    for name, position in matched.items():
        if folded(text := header[position]) not in (folded(name), folded(derived_header(name))):
            reader.findings.headers[file, name] = f"column {text}" if text.isdigit() else text
    units = {name: name_and_unit(header[i], reader)[1] for name, i in matched.items()}
    return Headers(matched, others, {name: unit for name, unit in units.items() if unit})


def missing_column(file: str, line: int | None, name: str, headers: Headers) -> Problem:
    others = list(headers.others.values())
    holding = [text for text in others if set(words_of(name)) <= set(words_of(text))]
    hint = misspelling_hint(name, others) or (
        f" (did you mean {holding[0]}?)" if len(holding) == 1 else ""
    )
    remedy = "name its header in sources[].columns, or its value in sources[].constants"
    figures = [text for text in others if re.match(r"-?[0-9]", text) and not period_of(text)]
    if len(figures) > max(1, len(others) / 3) and not headers.matched:
        remedy += ". If the file has no header, columns takes positions, from 1"
    if "#" in file:
        remedy += "; or choose the one sheet to read in sources[].sheet"
    return Problem(file, f"a column {name}{hint}; {remedy}", line)


def report_unused(file: str, line: int | None, headers: Headers, reader: Reader) -> None:
    given = {*headers.matched, *reader.source.constants}
    absent = {folded(c.name): c.name for c in reader.kind.file_columns if c.name not in given}
    unused = []
    for position, text in headers.others.items():
        twins = get_close_matches(folded(text), absent, 1, _MISSPELT)
        if "horizonyears" in absent and _HORIZON_HINT.search(folded(text)):
            expected = (
                "a stated horizon, as this column may give one: set horizon_years in "
                "sources[].columns or sources[].constants"
            )
            reader.doubt(Problem(file, expected, line, text))
        # A name with a prefix or suffix, such as ig_defaults, is another column.
        elif twins and len(folded(text).replace(twins[0], "")) not in (2, 3):
            expected = (
                f"a known column (did you mean {absent[twins[0]]}?); "
                "list it in sources[].columns, or in sources[].ignore"
            )
            reader.findings.refusals.append(Problem(file, expected, line, text))
        else:
            unused.append(
                (text or f"column {position + 1}") + misspelling_hint(text, absent.values())
            )
    # A published layout has many more columns than any allowance needs.
    if unused and not reader.source.preset:
        warning = f"{file}: these columns are not used: {', '.join(unused)}"
        lost = [words for name, words in _IF_ABSENT.items() if name in absent.values()]
        if lost and reader.kind.name == LOANS.name:
            warning += f". If one gives {', '.join(lost)}, name it in sources[].columns"
        reader.findings.warnings.append(warning)
