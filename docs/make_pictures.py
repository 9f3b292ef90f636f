"""Draws the manual's pictures from the example jobs. Needs poppler's pdftoppm."""

import contextlib
import io
import subprocess
import tempfile
from pathlib import Path

from PIL import Image, ImageOps

import metroreport

DOCS = Path(__file__).resolve().parent
# For each picture: its job, and the pages that it shows.
PICTURES = {
    "certificate": ("thermometer", (1, 2, 3)),
    "prediction-variance": ("distance-meter", (2, 3)),
    "uncertainty-budget": ("caliper", (2, 3)),
    "bootstrap-kde": ("reflector", (3, 4)),
    "hpd-interval": ("baseline", (1, 3)),
    "grid-test": ("comparator", (2, 3)),
}


def page(pdf, number):
    png = subprocess.check_output(
        ["pdftoppm", "-png", "-r", "80", "-f", str(number), "-singlefile", pdf]
    )
    return ImageOps.expand(Image.open(io.BytesIO(png)), 6, "#d8dce1")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for name, (job, numbers) in PICTURES.items():
            pdf = metroreport.issue(DOCS.parent / "jobs" / job).pdf
            pages = [page(pdf, number) for number in numbers]
            sheet = Image.new("RGB", (pages[0].width * len(pages), pages[0].height))
            for index, each in enumerate(pages):
                sheet.paste(each, (index * each.width, 0))
            sheet.quantize(64).save(DOCS / "pictures" / f"{name}.png", optimize=True)
