"""Signing a PDF after PAdES (B-B, B-T or B-LTA), so that it stays PDF/A."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

from asn1crypto import x509
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.sign.fields import MDPPerm, SigSeedSubFilter, append_signature_field
from pyhanko.sign.signers import PdfSignatureMetadata, PdfSigner, Signer
from pyhanko.sign.signers.pdf_signer import DSSContentSettings, TimestampDSSContentSettings
from pyhanko.sign.timestamps import HTTPTimeStamper
from pyhanko_certvalidator import ValidationContext

from metroreport.errors import ResourceError
from metroreport.signing import fields
from metroreport.signing.certificates import holder
from metroreport.signing.stamps import stamp_style
from metroreport.signing.validation import validate

# Validation data added after the last time stamp would be bytes that no signature covers.
_NOTHING_AFTER_THE_STAMP = DSSContentSettings(
    include_vri=False,
    next_ts_settings=TimestampDSSContentSettings(include_vri=False, update_before_ts=True),
)


@dataclass(frozen=True)
class TimeStamping:
    server: str
    timeout: float
    long_term: bool
    roots: Sequence[x509.Certificate]


@dataclass(frozen=True)
class Pen:
    """An open key, and how it signs."""

    signer: Signer
    stamping: TimeStamping | None = None

    @property
    def certificate(self) -> x509.Certificate:
        return self.signer.signing_cert

    @property
    def holder(self) -> str:
        return holder(self.certificate)

    def sign(self, pdf: bytes, stamp: bytes, *, countersigned: bool) -> bytes:
        """Certify the document. Only a countersignature and time stamps may follow."""
        writer = IncrementalPdfFileWriter(io.BytesIO(pdf))
        for name in (fields.SIGNATURE, fields.COUNTERSIGNATURE)[: 1 + countersigned]:
            append_signature_field(writer, fields.field(writer, name))
        return self._signed(
            writer,
            fields.SIGNATURE,
            stamp,
            MDPPerm.FILL_FORMS if countersigned else MDPPerm.NO_CHANGES,
        )

    def countersign(self, pdf: bytes, stamp: bytes) -> bytes:
        return self._signed(
            IncrementalPdfFileWriter(io.BytesIO(pdf)), fields.COUNTERSIGNATURE, stamp, None
        )

    def _signed(
        self, writer: IncrementalPdfFileWriter, field: str, stamp: bytes, permitted: MDPPerm | None
    ) -> bytes:
        stamping = self.stamping
        context = None
        if stamping and stamping.long_term:
            context = ValidationContext(
                list(stamping.roots),
                allow_fetching=True,
                revocation_mode="hard-fail",
                other_certs=list(self.signer.cert_registry),
            )
        metadata = PdfSignatureMetadata(
            field,
            md_algorithm="sha256",
            subfilter=SigSeedSubFilter.PADES,
            certify=permitted is not None,
            docmdp_permissions=permitted or MDPPerm.FILL_FORMS,
            embed_validation_info=bool(context),
            use_pades_lta=bool(context),
            validation_context=context,
            signer_key_usage=set(),
            dss_settings=_NOTHING_AFTER_THE_STAMP,
        )
        stamper = HTTPTimeStamper(stamping.server, timeout=stamping.timeout) if stamping else None
        signer = PdfSigner(
            metadata, self.signer, timestamper=stamper, stamp_style=stamp_style(stamp)
        )
        try:
            signed = bytes(signer.sign_pdf(writer, existing_fields_only=True).getvalue())
        except Exception as error:  # A server's answer can make the libraries raise anything.
            if not stamping:
                raise
            raise _failure(stamping, str(error) or type(error).__name__) from None
        if stamping and (change := validate(signed, stamping.roots).change):
            raise _failure(stamping, change)
        return signed


def _failure(stamping: TimeStamping, cause: str) -> ResourceError:
    # An address may hold a user's name and password.
    server = stamping.server.rpartition("@")[2]
    also = ", or the revocation data for the certificates under signing.trust," * stamping.long_term
    cause = cause.replace(stamping.server, server)
    return ResourceError(
        f"the time stamp from {server}{also} could not be had, so nothing was issued: {cause}"
    )
