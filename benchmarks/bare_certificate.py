"""The least that the thermometer's certificate needs: import, draw, render, sign.

speed.py puts the finished HTML, the style sheet, the figure's numbers and a key in this folder.
"""

import io
import json
from pathlib import Path

from matplotlib.figure import Figure
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.sign import fields, signers
from pyhanko.stamp import StaticStampStyle
from weasyprint import CSS, HTML
from weasyprint.text.fonts import FontConfiguration

figure = Figure(figsize=(6.6, 3.8))
for axes, layers in zip(
    figure.subplots(2, sharex=True), json.loads(Path("figure.json").read_text()), strict=True
):
    for mark, x, y, low, high in layers:
        if mark == "band":
            axes.fill_between(x, low, high, label=mark)
        else:
            axes.plot(x, y, "o" if mark == "points" else "-", label=mark)
    axes.set_ylabel("Correction in °C")
axes.set_xlabel("Indication in °C")
figure.legend(ncols=4)
figure.savefig("figure.svg")

fonts = FontConfiguration()
options = {
    "stylesheets": [CSS("style.css", font_config=fonts)],
    "font_config": fonts,
    "pdf_variant": "pdf/a-3u",
}
pdf = HTML("pages.html").write_pdf(**options)
HTML("stamp.html").write_pdf("stamp.pdf", **options)

writer = IncrementalPdfFileWriter(io.BytesIO(pdf))
signed = signers.PdfSigner(
    signers.PdfSignatureMetadata("Signature", subfilter=fields.SigSeedSubFilter.PADES),
    signers.SimpleSigner.load("keys/signer.key", "keys/signer.pem"),
    stamp_style=StaticStampStyle.from_pdf_file("stamp.pdf"),
    new_field_spec=fields.SigFieldSpec("Signature", box=(380, 90, 538, 140)),
).sign_pdf(writer)
Path("bare.pdf").write_bytes(signed.getvalue())
