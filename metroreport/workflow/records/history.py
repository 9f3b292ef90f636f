"""Following one instrument through its certificates in force."""

import json
import math
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

from metroreport.archive import register
from metroreport.archive.records import file_stem
from metroreport.archive.register import Register
from metroreport.archive.standing import Standing
from metroreport.errors import InputError, Problem, refusal, suggestion
from metroreport.job.files import JOB_FILE, LABORATORY_FOLDER, RESULTS_FILE, embedded_name
from metroreport.job.loaded import LoadedJob, own_sources
from metroreport.laboratory.settings import Lab
from metroreport.language.text import decode
from metroreport.results import Report
from metroreport.results.findings import VERDICTS
from metroreport.results.history import YEAR, Drift, History, Observation, Series, Visit
from metroreport.results.points import Point
from metroreport.results.previous import Previous
from metroreport.stats.trend import Datum, trend
from metroreport.workflow.output import require_replaceable, write_file
from metroreport.workflow.records.counterparts import (
    Measurand,
    counterparts,
    measurands,
    stored_point,
)
from metroreport.workflow.records.registry import intact_files, now, payload

_HORIZON = 100
"""In years; a limit that lies further off counts as never reached."""
_BAND_POINTS = 13


@dataclass
class Archived:
    """A certificate whose record is opened only when it is needed."""

    book: Register
    standing: Standing

    @property
    def number(self) -> str:
        return self.standing.issued.number

    @property
    def day(self) -> date:
        return date.fromisoformat(self.standing.issued.calibrated)

    @cached_property
    def files(self) -> dict[str, bytes]:
        return payload(intact_files(self.book, self.standing.issued))

    @cached_property
    def job(self) -> dict[str, Any]:
        return _tables(self.files[JOB_FILE])

    @cached_property
    def results(self) -> dict[str, Any]:
        return dict(json.loads(self.files[RESULTS_FILE]))

    @property
    def model(self) -> str:
        """Records of format 1 do not note it."""
        entry = self.standing.issued
        return entry.model if entry.format > 1 else str(self.job["instrument"].get("model", ""))

    @property
    def visit(self) -> Visit:
        decided = [each["verdict"] for each in self.results["decisions"].values()]
        worst = {"all": max(decided, key=VERDICTS.index)} if decided else {}
        simulated = bool(self.job.get("certificate", {}).get("simulated"))
        return Visit(self.number, self.day, self.results.get("verdicts", worst), simulated)

    def measurands(self) -> list[Measurand]:
        borrowed = (
            _tables(content)
            for name, content in self.files.items()
            if name.startswith(LABORATORY_FOLDER) and name.endswith(".toml")
        )
        likes = {
            name: section["like"]
            for tables in (*borrowed, self.job)
            for name, section in tables.get("sections", {}).items()
            if section and "like" in section
        }
        return measurands(self.number, self.day, self.results, self._points(), likes)

    def _points(self) -> dict[str, Point]:
        """Release 0.1.0 stored none. Its job is run again for them, and for nothing else."""
        quantities = self.results["quantities"]
        stored = {name: stored_point(e["at"]) for name, e in quantities.items() if e.get("at")}
        if stored or not any("[" in name for name in quantities):
            return stored
        from metroreport.engine import report
        from metroreport.workflow.checking.recomputing import embedded_job

        files = {embedded_name(name): content for name, content in self.files.items()}
        try:
            return _points_of(report(embedded_job(files), exhibits=False))
        except InputError:
            return {}


def _tables(content: bytes) -> dict[str, Any]:
    return tomllib.loads(decode(content)[0])


def _points_of(report: Report) -> dict[str, Point]:
    return {name: each.presentation.at for name, each in report.quantities.items()}


def _in_force(book: Register, serial: str) -> list[Archived]:
    """By date of calibration, then in the order of issue."""
    issued = (e for e in book.mentioning(serial) if e.event == "issued" and e.serial == serial)
    standings = filter(None, (book.standing(each.number) for each in issued))
    found = [Archived(book, each) for each in standings if each.status == "valid"]
    return sorted(found, key=lambda each: (each.day, each.standing.issued.position))


def _kinds(marks: Sequence[tuple[str, str]]) -> list[str]:
    """What tells instruments with one serial apart, from each certificate's model and name.

    Without a model it is the name, or the one model that other certificates give to that name.
    """

    def kind(model: str, name: str) -> str:
        models = {_plain(m): m for m, other in marks if m and _plain(other) == _plain(name)}
        return model or (models.popitem()[1] if len(models) == 1 else name)

    return [kind(*each) for each in marks]


def _marks(certificates: Sequence[Archived]) -> list[tuple[str, str]]:
    return [(each.model, each.standing.issued.instrument) for each in certificates]


def _plain(text: str) -> str:
    return "".join(text.casefold().split())


def instruments(lab: Lab, serial: str) -> list[str]:
    """The `models` that `history` can follow for this serial."""
    kinds = _kinds(_marks(_in_force(register.read(lab.archive), serial)))
    return list({_plain(each): each for each in kinds}.values())


def _of_one_instrument(book: Register, serial: str, models: Sequence[str]) -> list[Archived]:
    if not (found := _in_force(book, serial)):
        known = list(dict.fromkeys(each.serial for each in book.entries if each.serial))
        if serial in known:
            raise refusal(f'all certificates for "{serial}" have been withdrawn or replaced')
        hint = suggestion(serial, known[-1000:]) if known else ""
        raise refusal(f'the archive has no certificate for the serial "{serial}". {hint}'.strip())
    kinds = _kinds(_marks(found))
    offered = {_plain(each): f'"{each}"' for each in kinds}
    choice = f"choose with --model from {', '.join(offered.values())}"
    if unknown := [each for each in models if _plain(each) not in offered]:
        raise refusal(f'no "{unknown[0]}" has the serial "{serial}"; {choice}')
    if not models and len(offered) > 1:
        raise refusal(f'several instruments have the serial "{serial}"; {choice}')
    wanted = set(map(_plain, models)) or offered
    return [each for each, kind in zip(found, kinds, strict=True) if _plain(kind) in wanted]


def history(lab: Lab, serial: str, models: Sequence[str] = ()) -> History:
    """Several `models` are spellings of one."""
    certificates = _of_one_instrument(register.read(lab.archive), serial, models)
    read = [each.measurands() for each in certificates]
    matches = [counterparts(read[-1], each) for each in read]
    own = {n: e for each in read[-1] for part in each.sections.values() for n, e in part.items()}
    last = certificates[-1]
    series = {
        name: _series(own[name], [each[name] for each in matches if name in each])
        for name in last.results["quantities"]
    }
    visits = [each.visit for each in certificates]
    return History(last.standing.issued.instrument, last.model, serial, visits, series)


def _series(newest: Observation, visits: Sequence[Sequence[Observation]]) -> Series:
    visits = [each if each[0].outdated else each[:1] for each in visits]
    course = [one for each in visits for one in each]
    earlier = visits[:-1]
    if newest.state == "as left":
        before = [each[-1] for each in earlier]
    else:
        before = [one for at, each in enumerate(earlier) for one in (each if at else each[-1:])]
    return Series([*before, newest], course, _drift(course, len(visits)))


def _drift(course: Sequence[Observation], calibrations: int) -> Drift | None:
    if not all(each.standard_uncertainty for each in course):
        return None
    last = course[-1]

    def years(day: date) -> float:
        return (day - last.day).days / YEAR

    def day_at(time: float) -> date:
        return date.fromordinal(last.day.toordinal() + math.floor(time * YEAR + 1e-6))

    stretches: list[list[Datum]] = []
    for before, each in zip([None, *course], course, strict=False):
        if before is None or before.outdated or each.state == "as left":
            stretches.append([])
        stretches[-1].append(Datum(years(each.day), each.value, each.standard_uncertainty or 0))
    if (fit := trend(stretches)) is None:
        return None
    foreseeable = calibrations > 2 and not last.outdated
    reached = fit.reaches(last.lower, last.upper, 0, _HORIZON) if foreseeable else None
    lines = [
        (
            (day_at(each[0].time), fit.at(each[0].time, index)),
            (day_at(each[-1].time), fit.at(each[-1].time, index)),
        )
        for index, each in enumerate(stretches)
    ]
    # The band is drawn for one more interval of the mean length.
    start, end = stretches[-1][0].time, -years(course[0].day) / (calibrations - 1)
    times = (start + (end - start) * step / (_BAND_POINTS - 1) for step in range(_BAND_POINTS))
    band = [(day_at(each), fit.at(each), fit.half_width(each)) for each in times]
    day = None if reached is None else day_at(reached)
    return Drift(fit.slope, fit.slope_uncertainty, fit.birge_ratio, day, lines, band)


def write_sheet(lab: Lab, found: History, out: Path) -> Path:
    from metroreport.workflow.pango import require_pango

    out = out / f"{file_stem(found.serial)}-history.pdf" if out.is_dir() else out
    require_replaceable(out)
    require_pango()
    from metroreport.certificate import history_sheet

    write_file(out, history_sheet.render(found, lab, now().date()))
    return out


def previous(job: LoadedJob, report: Report, lab: Lab) -> Previous | None:
    """The certificate that the job names as previous, or else the instrument's last in force."""
    if not lab.archive.is_dir():
        return None
    book, day = register.read(lab.archive), job.spec.certificate.calibrated or date.today()
    named = job.spec.certificate.previous
    if (last := _named(book, job, named, day) if named else _last(book, job, day)) is None:
        return None
    likes = {name: each.like for name, each in report.parts.items()}
    own = measurands("", day, json.loads(report.to_json()), _points_of(report), likes)
    found = counterparts(own, last.measurands())
    left = {name: found[name][-1] for name in report.quantities if name in found}
    left = {name: each for name, each in left.items() if not each.outdated}
    document: Mapping[str, object] = {
        "format": 1,
        "number": last.number,
        "calibrated": str(last.day),
        "pdf_sha256": last.standing.last_signed.pdf_sha256,
        "quantities": {
            name: {
                "value": each.value,
                "unit": report.quantities[name].unit,
                "expanded_uncertainty": each.expanded,
                "state": each.state,
            }
            for name, each in left.items()
        },
    }
    values = {name: (each.value, each.expanded) for name, each in left.items()}
    return Previous(last.number, last.day, values, json.dumps(document, indent=2).encode())


def _last(book: Register, job: LoadedJob, day: date) -> Archived | None:
    instrument, amended = job.spec.instrument, job.spec.certificate.replaces
    found = _in_force(book, instrument.serial) if instrument.serial else []
    *kinds, own = map(_plain, _kinds([*_marks(found), (instrument.model or "", instrument.name)]))
    # An amendment stands where its original stood.
    original = book.standing(amended) if amended else None
    place = day, original.issued.position if original else len(book.names) + 1
    for each, kind in zip(reversed(found), reversed(kinds), strict=True):
        before = (each.day, each.standing.issued.position) < place and each.number != amended
        if kind == own and before and not own_sources(job).items() <= each.files.items():
            return each
    return None


def _named(book: Register, job: LoadedJob, number: str, day: date) -> Archived:
    instrument = job.spec.instrument
    if (standing := book.standing(number)) is None:
        cause = f'the archive has no certificate "{number}"; check the number, or leave out history'
    elif standing.replacement:
        cause = f"{number} has been replaced by {standing.replacement.number}; name that one"
    elif standing.withdrawal:
        cause = f"{number} has been withdrawn"
    elif (found := Archived(book, standing)).day > day:
        cause = f"{number} is of a later calibration, on {found.day}"
    elif number == job.spec.certificate.replaces:
        cause = f"{number} is the certificate that this one amends"
    elif standing.issued.serial != instrument.serial or (
        found.model and instrument.model and _plain(found.model) != _plain(instrument.model)
    ):
        theirs = f"{found.model or standing.issued.instrument}, serial {standing.issued.serial}"
        cause = f"{number} is for another instrument ({theirs})"
    else:
        return found
    message = f"the previous values cannot be printed: {cause}"
    raise job.document.locate([Problem(message, "certificate.previous")])
