"""The one judge of whether a row or a column is the sum, mean, highest or lowest of the others."""

import re
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bidclear.files.tables.doubts import Doubt
from bidclear.files.tables.labels import says_only, subject, vocabulary, worth_a_look
from bidclear.headers import words
from bidclear.model.amounts import Floats, Indices

_GLIMPSE = 64  # cells of each line: enough to tell, however long the lines are
_TOTALS = vocabulary(
    "total totals subtotal subtotals sum summe gesamt gesamtsumme insgesamt totaal totale totalt "
    "suma razem celkem yhteensä összesen toplam ukupno итого всего σύνολο 合计 合計 总计 합계"
)
_TOTAL = rf"(?:grand |sub-)?(?:{'|'.join(sorted(_TOTALS))})"
STARTS_AS_TOTAL = rf"(?i)^{_TOTAL}\b"  # as "Total Energies" does
_ONLY_TOTAL = re.compile(rf"(?i){_TOTAL}\s*(?::.*|\(.*\)| - .*)?")
_FEWEST_SUMMED = 3  # for a summary that no label marks


@dataclass(frozen=True)
class _Statistic:
    name: str
    compute: Callable[[Floats], Floats]
    words: frozenset[str]
    is_rounded: bool = False  # often, for display


_SUM = _Statistic(
    "sum",
    lambda lines: np.nansum(lines, axis=0),
    _TOTALS | vocabulary("sums summa soma somme somma σ all overall combined"),
    is_rounded=True,
)
_AVERAGES = vocabulary(
    "average averages avg mean durchschnitt mittelwert moyenne promedio gemiddelde"
)
_MEAN = _Statistic("mean", lambda lines: np.nanmean(lines, axis=0), _AVERAGES, is_rounded=True)
_HIGHEST = _Statistic(
    "highest", np.fmax.reduce, vocabulary("highest maximum largest winning max top best high")
)
_STATISTICS = (
    _SUM,
    _MEAN,
    _HIGHEST,
    _Statistic("lowest", np.fmin.reduce, vocabulary("lowest minimum smallest min low worst")),
    _Statistic("mean", lambda lines: np.nan_to_num(lines).mean(axis=0), _AVERAGES, is_rounded=True),
    _Statistic("median", lambda lines: np.nanmedian(lines, axis=0), vocabulary("median")),
)
# These are names too, so they count only where a label has no word of its own.
_EVERYDAY = vocabulary("max top best high min low worst all overall combined winning soma")
_OTHER_FIGURES = vocabulary("count stdev stddev std variance")
_ASIDES = vocabulary("second nd 2 sub dev")
_COUNT = re.compile(r"(?i)(number|no\.?|#) (of )?(bids|bidders|offers|responses)")
_COMPOUND = re.compile(r"^(gesamt|totaal)|summe$")
_WORDS = _OTHER_FIGURES.union(*(each.words for each in _STATISTICS))


def says_total(label: str) -> bool:
    """Whether a label is `Total`, `Total: all bids` or the like, and no more."""
    return _ONLY_TOTAL.fullmatch(label) is not None


def names_summary(label: str) -> bool:
    """Whether a label is that of a total or of one figure, such as `Average`, and nobody's name."""
    is_figure = len(said := words(label)) == 1 and said[0] in _WORDS - _EVERYDAY - _SUM.words
    return says_total(label) or (is_figure and label.isalpha())


def find_summaries(
    labels: Sequence[str], lines: Floats, terms: Floats, kept: Collection[int], *, are_rows: bool
) -> dict[int, Doubt]:
    """Doubts by position. `lines` has a row of amounts for each label, with NaN for none.

    A sum may take in the `terms` too, such as the row of reserves.
    """
    suspects = labelled_summaries(labels, kept)
    # Max may be a bidder above a row of totals, or one more summary.
    certain = [at for at in suspects if not _is_a_name(labels[at])]
    plain = [at for at in certain if _says_no_more(labels[at])]
    left_out = {*map(tuple, (suspects, certain, plain))}
    bases = sorted((np.delete(np.arange(len(labels)), each) for each in left_out), key=len)
    doubts: dict[int, Doubt | None] = {}
    for at in suspects:
        cells = _first_filled(lines[at])
        start = max((above + 1 for above in plain if above < at), default=0)
        # A subtotal is of the lines since the last one.
        groups = [*(base[base != at] for base in bases), np.arange(start, at)]
        others = [lines[np.ix_(group, cells)] for group in groups]
        others.append(np.vstack([others[0], terms[:, cells]]))
        doubts[at] = judge_labelled(labels[at], lines[at, cells], others)
    doubts |= _unlabelled(lines, bases[0], are_rows)
    return {at: replace(x, is_of_summary=True) for at, x in doubts.items() if x}


def labelled_summaries(labels: Sequence[str], kept: Collection[int]) -> list[int]:
    """The positions of labels with a word such as `total`."""
    positions = worth_a_look(labels, _WORDS)
    return [at for at in positions if at not in kept and says_summary(labels[at])]


def _summary_words(label: str) -> frozenset[str]:
    if _COUNT.fullmatch(label):
        return frozenset({"count"})
    return _WORDS.intersection("sum" if _COMPOUND.search(word) else word for word in words(label))


def says_summary(label: str) -> bool:
    said = _summary_words(label)
    return bool(said - _EVERYDAY - _OTHER_FIGURES or (said and _says_no_more(label)))


def _says_no_more(label: str) -> bool:
    return says_total(label) or bool(_COUNT.fullmatch(label)) or says_only(label, _WORDS, _ASIDES)


def _is_a_name(label: str) -> bool:
    """`Max` and `Top` are, and `Max bid` is not."""
    return set(subject(label)) <= _EVERYDAY | _ASIDES


def judge_labelled(label: str, line: Floats, groups: Sequence[Floats]) -> Doubt | None:
    is_plain = _says_no_more(label) and not _is_a_name(label)
    if says_total(label) and (":" in label or not line.size):
        return Doubt("skip", "holds totals")
    named = [each for each in _STATISTICS if each.words & _summary_words(label)]
    for statistic in named:
        for others in groups:
            if not _agrees(statistic, line, others, loosely=is_plain):
                continue
            reason = "holds totals" if statistic is _SUM else _is_the(statistic)
            if is_plain:
                is_proved = statistic is _SUM or len(line) > 1 or len(others) >= _FEWEST_SUMMED
                return Doubt("skip", reason) if is_proved else Doubt("ask", "looks like a summary")
            if _has_twin(line, others):
                return Doubt("note", _is_the(statistic)) if len(others) > 1 else None
            is_likely = len(line) > 1 or bool(re.match(STARTS_AS_TOTAL, label))
            is_proved = statistic is _SUM and is_likely and not _is_a_name(label)
            return Doubt("skip", reason) if is_proved else Doubt("ask", _is_the(statistic))
    if not len(groups[0]) or not line.size:
        return None
    if is_plain:
        but = f", but is not the {named[0].name} of the others" if named else ""
        return Doubt("ask", f"looks like a summary{but}")
    if _SUM in named and len(groups[0]) > 1 and (line > _HIGHEST.compute(groups[0])).all():
        return Doubt("note", "may hold totals")
    return None


def _unlabelled(lines: Floats, positions: Indices, are_rows: bool) -> Iterator[tuple[int, Doubt]]:
    """Summaries without a label. Matches by chance are common, so few lines are tried."""
    if len(positions) < 3:
        return
    largest, last = int(np.nansum(lines[positions, :_GLIMPSE], axis=1).argmax()), len(positions) - 1
    ends = {0, last - 1, last} if last > 2 else {last}
    for at in sorted({largest, *ends}):
        cells = _first_filled(lines[positions[at]])
        line, others = lines[positions[at], cells], lines[np.ix_(np.delete(positions, at), cells)]
        if at == last and are_rows and (doubt := judge_last(line, others)):
            yield int(positions[at]), doubt
            continue
        # Scores from 0 to 10 agree by chance too often, unless there are many.
        is_long = len(line) > (1 if at == last else 2)
        is_telling = is_long and (line.max() > 10 or len(set(line)) > 4)
        if not is_telling or _has_twin(line, others):
            continue
        for statistic in _STATISTICS[:4] if at in ends else (_SUM,):
            if _agrees(statistic, line, others, loosely=False):
                yield int(positions[at]), Doubt("note", _is_the(statistic))
                break


def judge_last(line: Floats, others: Floats, *, lacks_cells: bool = False) -> Doubt | None:
    """For a last row with no telling label. One amount can be a sum by chance, and then stays."""
    if len(others) < _FEWEST_SUMMED or not line.size or line.max() <= 10 or _has_twin(line, others):
        return None
    is_proved = lacks_cells or (len(line) > 2 and len(set(line)) > 1)
    if (
        _agrees(_SUM, line, others, loosely=False)
        and (others > 0).sum(axis=0).max() >= _FEWEST_SUMMED
    ):
        is_proved |= (others > 0).sum() >= 4 * _FEWEST_SUMMED
        return Doubt("skip" if is_proved else "note", _is_the(_SUM), is_of_summary=True)
    if is_proved and _agrees(_MEAN, line, others, loosely=False):
        return Doubt("skip", _is_the(_MEAN), is_of_summary=True)
    return None


def _first_filled(line: Floats) -> Indices:
    return np.flatnonzero(~np.isnan(line))[:_GLIMPSE]


def _agrees(statistic: _Statistic, line: Floats, others: Floats, *, loosely: bool) -> bool:
    if not line.size or not len(others):
        return False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # for items without a bid
        expected = np.nan_to_num(statistic.compute(others))
    slack = 1e-9 * np.abs(line)
    if statistic.is_rounded and (loosely or statistic is not _SUM):
        slack = np.maximum(slack, _last_digit(line) / 2 + slack)
        slack = np.maximum(slack, 1e-3 * np.abs(line) * loosely)
    return bool((np.abs(expected - line) <= slack).all())


def _last_digit(line: Floats) -> float:
    """The step to which a line seems rounded."""
    return next((10.0**-n for n in range(9) if (np.round(line, n) == line).all()), 0.0)


def _has_twin(line: Floats, others: Floats) -> bool:
    """Two equal bidders are each other's highest, lowest and mean."""
    return bool((others == line).all(axis=1).any())


def _is_the(statistic: _Statistic) -> str:
    return f"is the {statistic.name} of the others"
