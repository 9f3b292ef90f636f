"""The commands that follow an instrument: its history, and its sticker."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from metroreport.cli.archive import Number
from metroreport.cli.options import AsJson, LabPath, mention_demonstration
from metroreport.cli.terminal import remark, table, tell

if TYPE_CHECKING:
    from metroreport.results.history import History, Series


def history(
    serial: Annotated[str, typer.Argument(metavar="SERIAL", help="The whole serial number.")],
    model: Annotated[
        list[str] | None,
        typer.Option(help="Which of several with this serial; repeat it to join two spellings."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a sheet with plots, as a PDF.")
    ] = None,
    as_json: AsJson = False,
    lab: LabPath = None,
) -> None:
    """Follow an instrument through its certificates."""
    from metroreport.workflow.laboratory import required_lab
    from metroreport.workflow.records import history

    mention_demonstration(lab)
    found = history.history(own := required_lab(lab), serial, model or ())
    if out:
        out = history.write_sheet(own, found, out)
    if as_json:
        print(found.to_json())
        return
    _show(found)
    if out:
        tell(f"Sheet: {out}")


def _show(found: "History") -> None:
    tell(", ".join(filter(None, (found.instrument, found.model, f"serial {found.serial}"))))
    tell()
    visits = [
        (
            each.number,
            str(each.day),
            "; ".join(f"{s}: {v}".removeprefix("all: ") for s, v in each.verdicts.items()),
        )
        for each in found.visits
    ]
    table([("Certificate", "Calibrated", "Verdict"), *visits])
    if found.series:
        headings = "Result", "Point", "Latest", "Before", "En", "Drift per year", "u", "Meets limit"
        rows = [(name, *_cells(each)) for name, each in found.series.items()]
        tell()
        table([headings, *rows])


def _cells(series: "Series") -> list[str]:
    from metroreport.language.catalogue import language

    plain, newest, error = language().plain, series.newest, series.last_normalised_error
    day = series.drift.reaches_limit if series.drift else None
    return [
        plain(newest.point),
        plain(newest.stated()),
        plain(series.observations[-2].stated()) if series.observations[1:] else "–",
        "–" if error is None else f"{error:+.2f}".replace("-", "−"),
        *map(plain, series.stated_drift or ("–", "–")),
        "already" if day == newest.day else str(day or "–"),
    ]


def label(
    number: Number,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: NUMBER-label.pdf in this folder.")
    ] = None,
    lab: LabPath = None,
) -> None:
    """Make a sticker for a certificate, as a PDF."""
    from metroreport.workflow.laboratory import required_lab
    from metroreport.workflow.records import labelling

    mention_demonstration(lab)
    made = labelling.label(required_lab(lab), number)
    tell(f"Label: {labelling.write_label(made, out)}")
    if made.provisional:
        remark("The certificate is not countersigned. Once it is, make the label again.")
