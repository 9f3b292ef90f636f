"""The certificate as HTML: what the templates are given."""

import hashlib
import traceback
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import FunctionLoader, StrictUndefined, TemplateError
from jinja2.sandbox import ImmutableSandboxedEnvironment
from markupsafe import Markup

from metroreport.certificate import plots, summaries, tables
from metroreport.certificate.content import Content
from metroreport.certificate.voice import Voice
from metroreport.errors import InputError, Problem, suggestion
from metroreport.job.loaded import sources
from metroreport.phrases import Phrase, Wording, abridged, say
from metroreport.results.exhibits import Column, Exhibit, Figure, Table
from metroreport.text import visible

_KEPT_TOGETHER = 16
"""A table with more rows may break across pages."""


def _template(name: str) -> str | None:
    file = files("metroreport.templates") / name
    return (
        file.read_text(encoding="utf-8")
        if ".." not in name and name[0] != "/" and file.is_file()
        else None
    )


def _shown(value: object) -> object:
    if isinstance(value, str) and not isinstance(value, Markup):
        return Markup("<br>").join(visible(value).split("\n"))
    return value


@cache
def environment() -> ImmutableSandboxedEnvironment:
    return ImmutableSandboxedEnvironment(
        loader=FunctionLoader(_template),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )


@dataclass
class Pages:
    """Numbers the tables and figures as the template places them."""

    content: Content
    figures: dict[str, str] = field(default_factory=dict)
    """The SVG of each figure, by its address."""
    counts: Counter[str] = field(default_factory=Counter)
    placed: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.voice = Voice(self.content.languages)
        self.results = self.content.results
        self.parts: Any = environment().get_template("parts.html").module

    def html(self, logo: str | None) -> str:
        lab = self.content.lab
        if (name := lab.spec.appearance.template) is None:
            return environment().get_template("certificate.html").render(self.context(logo))
        try:
            source = lab.text(name, "appearance.template")
            extends = "" if "{% extends" in source else '{% extends "certificate.html" %}'
            template = environment().from_string(extends + source)
            if unknown := sorted(
                set(template.blocks)
                - set(known := environment().get_template("certificate.html").blocks)
            ):
                raise TemplateError(
                    f'there is no block "{unknown[0]}". {suggestion(unknown[0], known)}'
                )
            return template.render(self.context(logo))
        except (
            TemplateError,
            LookupError,
            TypeError,
            ValueError,
            ArithmeticError,
            RecursionError,
        ) as error:
            frames = traceback.extract_tb(error.__traceback__)
            line = getattr(error, "lineno", None) or next(
                (each.lineno for each in frames[::-1] if each.filename == "<template>"), None
            )
            raise InputError(
                Problem(f"the template fails: {error}", file=str(lab.path(name)), line=line)
            ) from None

    def context(self, logo: str | None) -> dict[str, object]:
        content, results, voice = self.content, self.results, self.voice
        spec, names = content.job._spec, summaries.headline(results)
        overall = summaries.overall_verdict(results)
        return {
            "number": content.number,
            "issued": content.issued.date(),
            "laboratory": content.lab.spec.laboratory.model_dump() | {"logo": logo},
            "signer": {"name": content.signer, "role": content.lab.spec.signer.role},
            "countersigned": content.lab.spec.countersigner is not None,
            "instrument": spec.instrument.model_dump(),
            "customer": spec.customer.model_dump(),
            "certificate": spec.certificate.model_dump(),
            "conditions": spec.conditions,
            "standards": [each.model_dump() for each in spec.standards],
            "language": content.languages[0].code,
            "bilingual": len(content.languages) > 1,
            "method": results.method,
            "software": results.software,
            "seed": results.seed,
            "t": lambda key, **fillings: voice(say(key, **fillings)),
            "inline": lambda key, **fillings: voice.inline(say(key, **fillings)),
            "put": voice,
            "text": self._fixed_text,
            "show": self._show,
            "has": lambda name: name in results._exhibits.items,
            "rest": lambda: self._show(
                *(name for name in results._exhibits.items if name not in self.placed)
            ),
            "tests": lambda: self._set(summaries.checks(results) or []),
            "budgets": self._budgets,
            "conformity": lambda: (
                self._set(summaries.conformity(results, voice))
                + self._set(summaries.rules(results))
            ),
            "headline": [self._headline_row(name) for name in names],
            "headline_note": voice(
                *summaries.coverage((results.quantities[name] for name in names), brief=True),
                *summaries.scope(results, names),
            ),
            "headline_warnings": self._warnings(names, general=True),
            "verdict": overall
            and {
                "kind": overall.replace(" ", "-"),
                "text": voice(summaries.verdict(overall)),
                "summary": voice(
                    say(
                        "page.verdict_summary",
                        passed=sum(each.verdict == "pass" for each in results.decisions.values()),
                        count=len(results.decisions),
                        rule=summaries.rule_names(results),
                    )
                ),
            },
            "coverage": [
                voice(each)
                for each in (
                    *summaries.coverage(results.quantities.values()),
                    *summaries.scope(results, list(results.quantities)),
                )
            ],
            "warnings": [voice(each._phrase) for each in results.warnings],
            "omitted": [voice(each) for each in summaries.omitted(results)],
            "files": {
                name: hashlib.sha256(data).hexdigest()
                for name, data in sources(content.job).items()
            },
        }

    def _fixed_text(self, name: str) -> Markup:
        texts = self.content.lab.spec.texts
        found = [
            getattr(texts[each.code], name) for each in self.content.languages if each.code in texts
        ]
        first, second = [*dict.fromkeys(filter(None, found)), "", ""][:2]
        below = Markup(' <span class="second">{}</span>').format(self.voice(second))
        return self.voice(first) + (below if second else Markup())

    def _headline_row(self, name: str) -> dict[str, object]:
        quantity, decision = self.results.quantities[name], self.results.decisions.get(name)
        k = tables.coverage_factor(quantity)
        return {
            "label": self.voice(quantity._presentation.label),
            "result": tables.result(quantity, self.voice),
            "k": self.voice(k) if k else None,
            "verdict": self.voice(summaries.verdict(decision.verdict)) if decision else None,
        }

    def _warnings(self, names: Sequence[str], *, general: bool = False) -> list[Markup]:
        said = []
        for each in self.results.warnings:
            concerned = [name for name in names if name in each.quantities]
            if concerned and each.code == "cmc" and len(concerned) < len(names):
                labels = (self.results.quantities[name]._presentation.label for name in concerned)
                said.append(
                    self.voice(
                        each._phrase,
                        say("page.concerns", results=abridged(labels, 12)),
                    )
                )
            elif concerned or (general and not each.quantities):
                said.append(self.voice(each._phrase))
        return said

    def _budgets(self) -> Markup:
        results, names = self.results, summaries.printed_budgets(self.results)
        found = [
            summaries.budget(results.quantities[name], results.budgets[name]) for name in names
        ]
        note: list[Wording] = [say("budget.selection")] * (len(names) < len(results.budgets))
        return (
            self._set(note) + self._set(found) + self._set(summaries.shares(results, names) or [])
        )

    def _show(self, *names: str, look: str = "") -> Markup:
        self.placed.update(names)
        items = self.results._exhibits.items
        return Markup().join(self._set(items[name], look) for name in names if name in items)

    def _set(self, exhibit: Exhibit, look: str = "") -> Markup:
        if isinstance(exhibit, Table):
            grid = tables.grid(exhibit, self.results.quantities, self.voice)
            looks = {
                "whole": len(grid.rows) <= _KEPT_TOGETHER,
                "total": exhibit.total,
                "dense": len(grid.headings) > 6,
                "narrow": len(grid.headings) < 4
                and isinstance(first := exhibit.columns[0], Column)
                and first.heading == "",
            }
            classes = " ".join(name for name, applies in looks.items() if applies)
            warnings = self._warnings(tables.concerned(exhibit))
            return Markup(
                self.parts.table(grid, self._caption("table", exhibit.caption), classes, warnings)
            )
        if isinstance(exhibit, Figure):
            caption = self._caption("figure", exhibit.caption)
            address = f"asset:figure-{self.counts['figure']}.svg"
            self.figures[address] = plots.svg(
                exhibit, self.voice, self.content.lab.spec.appearance.accent
            )
            return Markup(self.parts.figure(address, caption))
        exhibits = [each for each in exhibit if isinstance(each, Table | Figure)]
        sentences = [each for each in exhibit if not isinstance(each, Table | Figure)]
        paragraphs = [[each] for each in sentences] if look == "formula" else [sentences]
        text = "".join(self.parts.paragraph(self.voice(*each), look) for each in paragraphs if each)
        return Markup(text) + Markup().join(map(self._set, exhibits))

    def _caption(self, kind: str, caption: Phrase) -> tuple[Markup, Markup]:
        self.counts[kind] += 1
        label = self.voice.versions(say(f"page.{kind}", number=self.counts[kind]))[0][1]
        return Markup.escape("".join(run.text for run in label)), self.voice(caption)
