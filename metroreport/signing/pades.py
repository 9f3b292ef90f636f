"""Signing a PDF after PAdES, so that it stays PDF/A."""

import io
from dataclasses import dataclass

from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.sign.fields import MDPPerm, SigSeedSubFilter, append_signature_field
from pyhanko.sign.signers import PdfSignatureMetadata, PdfSigner, Signer

from metroreport.signing import fields
from metroreport.signing.certificates import holder
from metroreport.signing.stamps import stamp_style


@dataclass(frozen=True)
class Pen:
    """An open key, and how it signs."""

    signer: Signer

    @property
    def holder(self) -> str:
        return holder(self.signer.signing_cert)

    def sign(self, pdf: bytes, stamp: bytes, *, countersigned: bool) -> bytes:
        """Certify the document. Only a countersignature and time stamps may follow."""
        writer = IncrementalPdfFileWriter(io.BytesIO(pdf))
        for name in (fields.SIGNATURE, fields.COUNTERSIGNATURE)[: 1 + countersigned]:
            append_signature_field(writer, fields.field(writer, name))
        permitted = MDPPerm.FILL_FORMS if countersigned else MDPPerm.NO_CHANGES
        metadata = PdfSignatureMetadata(
            fields.SIGNATURE,
            md_algorithm="sha256",
            subfilter=SigSeedSubFilter.PADES,
            certify=True,
            docmdp_permissions=permitted,
        )
        signer = PdfSigner(metadata, self.signer, stamp_style=stamp_style(stamp))
        return bytes(signer.sign_pdf(writer, existing_fields_only=True).getvalue())
