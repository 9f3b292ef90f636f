"""The tables and sentences that every method gets: tests, budgets, conformity, coverage."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby

from metroreport import notation
from metroreport.certificate import tables
from metroreport.certificate.voice import Voice
from metroreport.phrases import Amount, Phrase, Symbol, Wording, abridged, say
from metroreport.results import Budget, Contribution, Quantity, Results
from metroreport.results.exhibits import Axis, Column, Figure, Panel, Table, layer
from metroreport.results.findings import Verdict, about, given
from metroreport.units import PLAIN, unit

VERDICTS: tuple[Verdict, ...] = ("pass", "conditional pass", "conditional fail", "fail")
_MOST_BUDGETS = 12
_MOST_BARS = 12
_REPEATS = (
    ("table_correction", "correction"),
    ("table_corrected", "corrected"),
    ("table_mean", "mean"),
    ("correction", "corrected"),
    ("radius", "diameter"),
)


def verdict(word: str) -> Phrase:
    return say("verdict." + word.replace(" ", "_"))


def overall_verdict(results: Results) -> Verdict | None:
    return max(
        (each.verdict for each in results.decisions.values()), key=VERDICTS.index, default=None
    )


def headline(results: Results) -> list[str]:
    """For page 1: decided quantities, the worst first if they must be cut; then the method's."""
    decisions = results.decisions
    worst = sorted(decisions, key=lambda name: -VERDICTS.index(decisions[name].verdict))[:6]
    decided = [name for name in decisions if name in worst]
    return list(dict.fromkeys([*decided, *results._exhibits.headline]))[:7]


def checks(results: Results) -> Table | None:
    found = [each for each in results.checks.values() if each._label]
    if not found:
        return None

    def number(value: float | None) -> Wording:
        if value is None:
            return "∞"
        return Amount(
            notation.rounded(
                value,
                notation.place_of(value, 3) if abs(value) < 1e-2 else -2 if value < 100 else 0,
            )
        )

    columns = [
        Column(say("table.test"), [each._label for each in found]),
        Column(say("table.statistic"), [number(each.statistic) for each in found], numeric=True),
        Column(say("table.critical"), [number(each.critical) for each in found]),
        Column(say("table.outcome"), [each._outcomes[not each.passed] for each in found]),
    ]
    return Table(say("page.tests"), columns)


def conformity(results: Results, voice: Voice) -> Table:
    found = [(results.quantities[name], each) for name, each in results.decisions.items()]

    def limit(quantity: Quantity, value: float | None) -> Amount | None:
        shown = quantity._presentation
        return None if value is None else given(float(f"{shown.shown(value):.11g}"), shown.shown_in)

    chances = [each.conformance_probability for _, each in found]
    columns = [
        Column(say("table.quantity"), [quantity._presentation.label for quantity, _ in found]),
        Column(
            say("table.result"),
            [tables.result(quantity, voice) for quantity, _ in found],
            numeric=True,
        ),
        Column(say("table.lower"), [limit(quantity, each.lower) for quantity, each in found]),
        Column(say("table.upper"), [limit(quantity, each.upper) for quantity, each in found]),
        Column(
            Symbol("*p*~c~"),
            [
                None if each is None else notation.likelihood(each, voice.decimal_sign)
                for each in chances
            ],
            numeric=True,
        ),
        Column(say("table.verdict"), [verdict(each.verdict) for _, each in found]),
    ]
    if len({(each.rule, each.guard) for _, each in found}) > 1:
        columns.append(
            Column(say("table.rule"), [rule_name(each.rule, each.guard) for _, each in found])
        )
    filled = [column for column in columns if any(cell is not None for cell in column.cells)]
    return Table(say("page.conformity_table"), filled, list(results.decisions))


def rule_name(rule: str, guard: float) -> Phrase:
    return say(f"rule.{rule}.name", guard=given(guard))


def rule_names(results: Results) -> tuple[Wording, ...]:
    used = dict.fromkeys((each.rule, each.guard) for each in results.decisions.values())
    return tuple(rule_name(*each) for each in used)


def rules(results: Results) -> list[Wording]:
    decisions = results.decisions
    said: list[Wording] = [
        say(f"rule.{rule}.text") for rule in dict.fromkeys(each.rule for each in decisions.values())
    ]
    if any(
        results.quantities[name].interval_kind == "hpd" and each.guard == 1
        for name, each in decisions.items()
    ):
        said.append(say("rule.posterior"))
    return [*said, say("rule.probability")]


def coverage(quantities: Iterable[Quantity], *, brief: bool = False) -> list[Wording]:
    """What each kind of interval among the results means."""
    kinds: dict[str, set[float]] = {}
    for each in quantities:
        if each.interval_kind and each.probability is not None:
            kind = "student" if each.interval_kind == "normal" else each.interval_kind
            kind = ("expanded" if each.coverage_factor else "interval") if brief else kind
            kinds.setdefault(kind, set()).add(each.probability)
    said: list[Wording] = []
    for kind, probabilities in kinds.items():
        low, high = (Amount(notation.percent(end(probabilities)), "%") for end in (min, max))
        said.append(
            say(
                f"coverage.{kind}",
                probability=low if low == high else say("coverage.range", low=low, high=high),
            )
        )
    return said


def scope(results: Results, names: Sequence[str]) -> list[Wording]:
    """Whether the uncertainties hold more than the scatter of the readings."""

    def complete(name: str) -> bool:
        return any(
            line.distribution not in ("type-a", "exact", None)
            for line in results.budgets.get(name, ())
        )

    uncertain = [
        name
        for name in names
        if (each := results.quantities[name]).interval and each.standard_uncertainty != 0
    ]
    covered = [name for name in uncertain if complete(name)]
    if not covered:
        return [say("coverage.scatter_only")] if uncertain else []
    if len(covered) == len(uncertain):
        return []
    series = [list(group) for _, group in groupby(covered, _series)]
    total = [sum(_series(name) == _series(group[0]) for name in uncertain) for group in series]
    labels: list[Wording] = []
    for group, count in zip(series, total, strict=True):
        own = [results.quantities[name]._presentation.label for name in group]
        labels += [say("coverage.and_others", first=own[0])] if len(group) == count > 1 else own
    return [say("coverage.partly", results=tuple(labels))]


def omitted(results: Results) -> list[Phrase]:
    """The rows that were not used."""
    said = []
    for record in results.data.values():
        said += [
            say("page.excluded", row=each.row, file=record.file, reason=each.reason)
            for each in record.excluded
        ]
        if record.comment_rows:
            said.append(say("page.commented", file=record.file, rows=abridged(record.comment_rows)))
    return said


def _series(name: str) -> str:
    return name.partition("[")[0]


def printed_budgets(results: Results) -> list[str]:
    """Every budget if there are few; else of each series that with the largest uncertainty."""
    names = list(results.budgets)
    if results._exhibits.every_budget and len(names) <= _MOST_BUDGETS:
        return names
    return _least_certain(results, names)


def _least_certain(results: Results, names: Sequence[str]) -> list[str]:
    series: dict[str, list[str]] = {}
    for name in names:
        series.setdefault(_series(name), []).append(name)
    # These would only repeat the budget of another series.
    for repeat, original in _REPEATS:
        if original in series:
            series.pop(repeat, None)
    return [
        max(group, key=lambda name: results.quantities[name].standard_uncertainty or 0)
        for group in series.values()
    ]


def budget(quantity: Quantity, lines: Budget) -> Table:
    """The layout of EA-4/02, with the result in the last row."""
    shown = quantity._presentation
    lines = tuple(_in_shown_unit(each, quantity) for each in lines)

    def spread(u: float | None, text: str = "") -> Amount | None:
        return None if u is None else Amount(notation.rounded_uncertainty(u), text)

    def contribution(u: float | None) -> Amount | None:
        return None if u is None else spread(shown.shown(u))

    combined, value = quantity.standard_uncertainty, shown.shown(quantity.value)
    total = Amount(notation.rounded(value, quantity._place), shown.shown_in.text)
    shares = [
        None if each.share is None else Amount(notation.rounded(100 * each.share, -1))
        for each in lines
    ]
    freedom = [
        None if each.distribution in (None, "exact") else tables.dof(each.dof) for each in lines
    ]
    shapes = [each.distribution and say(f"distribution.{each.distribution}") for each in lines]
    columns = [
        Column(say("table.quantity"), [*(each._label for each in lines), say("budget.combined")]),
        Column(say("budget.estimate"), [*map(_estimate, lines), total]),
        Column(
            say("table.standard_uncertainty"),
            [*(spread(each.standard_uncertainty, each._unit.text) for each in lines), None],
        ),
        Column(say("budget.distribution"), [*shapes, None]),
        Column(
            say("budget.sensitivity"), [*(_sensitivity(each, quantity) for each in lines), None]
        ),
        Column(
            say("budget.contribution"),
            [*(contribution(each.contribution) for each in lines), contribution(combined)],
            shown.shown_in,
        ),
        Column(
            Symbol("*ν*"),
            [
                *freedom,
                tables.dof(quantity.dof)
                if quantity.interval_kind in ("student", "normal")
                else None,
            ],
            numeric=True,
        ),
        Column(say("budget.share"), [*shares, None], unit("%")),
    ]
    if all(each.estimate is None for each in lines):
        del columns[1]
    return Table(say("budget.caption", quantity=shown.label), columns, total=True)


def _in_shown_unit(line: Contribution, quantity: Quantity) -> Contribution:
    """A line in the unit of the data appears in the handier unit of the result."""
    shown = quantity._presentation
    if (
        line._unit.text != shown.unit.text
        or line.standard_uncertainty is None
        or line.estimate is not None
    ):
        return line
    sensitivity = line.sensitivity and line.sensitivity / shown.shown(1)
    return replace(
        line,
        standard_uncertainty=shown.shown(line.standard_uncertainty),
        sensitivity=sensitivity,
        _unit=shown.shown_in,
    )


def _estimate(line: Contribution) -> Amount | None:
    if line.estimate is None:
        return None
    place = notation.place_as_given(line.estimate)
    if line.standard_uncertainty and line.distribution == "type-a":
        place = notation.place_of(line.standard_uncertainty)
    return Amount(notation.rounded(line.estimate, place), line._unit.text)


def _sensitivity(line: Contribution, quantity: Quantity) -> Amount | None:
    if line.sensitivity is None:
        return None
    result = quantity._presentation.shown_in
    value, per = (
        quantity._presentation.shown(line.sensitivity),
        result.difference / line._unit.difference,
    )
    if result.fits(line._unit) and result.text and line._unit.text:
        value, per = value * per.factor, PLAIN
    return (
        given(value, per)
        if float(f"{value:.4g}") == float(f"{value:.12g}")
        else about(value, per, 4)
    )


def shares(results: Results, names: Sequence[str]) -> Figure | None:
    panels = []
    for name in _least_certain(results, names)[:4]:
        lines = sorted(
            (each for each in results.budgets[name] if each.share),
            key=lambda each: abs(each.share or 0),
        )[-_MOST_BARS:]
        if len(lines) > 1:
            bars = layer("bars", [100 * (each.share or 0) for each in lines], range(len(lines)))
            labels = [each._label for each in lines]
            title = results.quantities[name]._presentation.label
            x, y = Axis(say("budget.share_of_variance"), unit("%")), Axis(categories=labels)
            panels.append(Panel(x, y, [bars], title, height=0.1 * len(lines)))
    return Figure(say("budget.figure"), panels) if panels else None
