"""Reading a table's rows of data, and leaving out its totals and footers."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping

from sdrshare._errors import InputError
from sdrshare.recordings.energies._cells import is_comment, is_datum, is_missing, plain
from sdrshare.recordings.energies._header import ends_trace
from sdrshare.recordings.energies._lines import Line
from sdrshare.recordings.energies._numbers import Numbers
from sdrshare.recordings.energies._table import Table

_SUMMARY = re.compile(
    r"(?<![a-z])(?:(?:sub)?totals?|totale?|totaal|sum|summary|summe|somme|suma|gesamt\w*|mean|average|avg"
    r"|mittelwert|durchschnitt|moyenne|promedio|median|min|max|minimum|maximum|std|stdev|stddev|count"
    r"|итого|合计|合計|平均)(?![a-z])"
)
# A word that labels this share of the rows is data, such as the name of a detector.
_USUAL_LABEL_SHARE = 0.2
_PROSE = re.compile(r"\W*(?:end|eof)\W*|[-=*_\s,;]{3,}|\W*[^\W\d]{2,}.*[\s:].*|\W*\d+ [^\W\d]{4,}.*")
_MOST_FOOTER_LINES = 200


class RowReader:
    """Feeds ``place`` of each row to ``energies``, and other places to their ``axes``."""

    def __init__(
        self, table: Table, place: int, energies: Numbers, axes: Mapping[int, Callable[[int, str], None]]
    ) -> None:
        self._table, self._place, self._energies, self._axes = table, place, energies, axes
        early = table.rows[: max(1, len(table.rows) // 2)]
        # A column of times or indices, which every row of data fills.
        filled = (
            each
            for each in range(min(max([place, *axes]) + 1, *map(len, early)))
            if each != place and all(is_datum(row[each]) for row in early)
        )
        self._key = next((each for each in filled if each < place or each in axes), None)
        labels = Counter(word for row in table.rows for word in set(_SUMMARY.findall(plain(" ".join(row)))))
        self._usual = {word for word, count in labels.items() if count > 2 + _USUAL_LABEL_SHARE * len(early)}
        self._left_out: list[Line] = []
        self._left_out_count = 0
        self.warnings: list[str] = []

    def read(self, lines: Iterable[Line]) -> None:
        table, lines = self._table, iter(lines)
        # Lines that are a footer if no data follow, and otherwise flawed rows.
        doubtful: list[Line] = []
        for number, line in lines:
            if number < table.first_line or is_comment(line):
                continue
            row = table.split(line)
            has_key = self._key is not None and self._key < len(row) and row[self._key].strip()[-1:].isdigit()
            if not has_key or not line[0].isdigit():
                if table.is_instrument_trace and ends_trace(line):
                    self._note_further_traces(number, lines)
                    break
                if line in table.heading_lines or self._is_summary(line, row):
                    self._leave_out((number, line))
                    continue
                if self._may_be_footer(line, row) and len(doubtful) < _MOST_FOOTER_LINES:
                    doubtful.append((number, line))
                    continue
            while doubtful:
                earlier, text = doubtful.pop(0)
                self._add(earlier, table.split(text))
            self._add(number, row)
        for each in doubtful:
            self._leave_out(each)
        if self._left_out:
            number, line = min(self._left_out)
            more = f", and {self._left_out_count - 1:,} more like it," if self._left_out_count > 1 else ""
            self.warnings.append(
                f"line {number} ({line[:40]!r}){more} was left out as a total, heading or footer"
            )

    def _leave_out(self, line: Line) -> None:
        self._left_out = [min([*self._left_out, line])]
        self._left_out_count += 1

    def _lacks_key(self, row: list[str]) -> bool:
        return self._key is not None and not (self._key < len(row) and is_datum(row[self._key]))

    def _is_summary(self, line: str, row: list[str]) -> bool:
        if self._lacks_key(row):
            return _SUMMARY.search(plain(line)) is not None
        # A row that has its time is data, unless the word leads it.
        return bool(set(_SUMMARY.findall(plain(line if self._key is None else row[0]))) - self._usual)

    def _may_be_footer(self, line: str, row: list[str]) -> bool:
        if self._lacks_key(row) and len(row) > 1:
            return True
        has_energy = self._place < len(row) and (is_datum(row[self._place]) or is_missing(row[self._place]))
        return not has_energy and _PROSE.fullmatch(plain(line[:200])) is not None

    def _note_further_traces(self, number: int, rest: Iterable[Line]) -> None:
        if any(is_datum(self._table.split(line)[0]) for _, line in rest):
            self.warnings.append(
                f"only the first trace was read; to read the one after line {number}, export it by itself"
            )

    def _add(self, number: int, row: list[str]) -> None:
        table = self._table
        if self._place >= len(row) or (len(row) > table.width and "".join(row[table.width :]).strip()):
            raise InputError(
                f"{table.path}: line {number} has {len(row)} field(s) where the first lines have "
                f"{table.width}; mend or remove that line"
            )
        if not self._energies.add(number, row[self._place]):
            raise not_a_number(str(table.path), number, row[self._place])
        for place, add in self._axes.items():
            add(number, row[place] if place < len(row) else "")


def not_a_number(name: str, line: int, cell: str) -> InputError:
    return InputError(
        f"{name}: line {line} has {cell.strip()[:40]!r}, but must have a number with the same "
        "decimal mark and unit as the others, or nothing for an invalid slot"
    )
