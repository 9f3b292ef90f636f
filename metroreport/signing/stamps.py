"""A one-page PDF as the visible part of a signature. pyHanko's own stamp would break PDF/A."""

import io

from pyhanko.pdf_utils.content import PdfContent
from pyhanko.pdf_utils.generic import pdf_name
from pyhanko.pdf_utils.layout import AxisAlignment, BoxConstraints, SimpleBoxLayoutRule
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.stamp import StaticStampStyle


class _Page(PdfContent):
    def __init__(self, pdf: bytes) -> None:
        self.reader = PdfFileReader(io.BytesIO(pdf))
        page = self.reader.find_page_for_modification(0)[0].get_object()
        _, _, width, height = page["/MediaBox"]
        super().__init__(box=BoxConstraints(width=float(width), height=float(height)))

    def render(self) -> bytes:
        self.resources.xobject[pdf_name("/Stamp")] = self._ensure_writer.import_page_as_xobject(
            self.reader
        )
        return b"/Stamp Do"


def stamp_style(pdf: bytes) -> StaticStampStyle:
    corner = SimpleBoxLayoutRule(AxisAlignment.ALIGN_MIN, AxisAlignment.ALIGN_MAX)
    return StaticStampStyle(background=_Page(pdf), background_layout=corner, border_width=0)
