"""The signature fields at the foot of page 1. templates/certificate.css draws their frames."""

from pyhanko.pdf_utils.rw_common import PdfHandler
from pyhanko.sign.fields import SigFieldSpec

SIGNATURE, COUNTERSIGNATURE = "Signature", "Countersignature"
_POINTS = 72 / 25.4
_WIDTH, _HEIGHT, _BOTTOM = 56, 18, 31.5
_FROM_RIGHT = {SIGNATURE: 20, COUNTERSIGNATURE: 81}


def field(pdf: PdfHandler, name: str) -> SigFieldSpec:
    page = pdf.find_page_for_modification(0)[0].get_object()
    right = float(page["/MediaBox"][2]) / _POINTS - _FROM_RIGHT[name]
    left, bottom, right, top = (
        round(_POINTS * mm) for mm in (right - _WIDTH, _BOTTOM, right, _BOTTOM + _HEIGHT)
    )
    return SigFieldSpec(
        name, on_page=0, box=(left, bottom, right, top), empty_field_appearance=False
    )
