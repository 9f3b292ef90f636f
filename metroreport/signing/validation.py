"""Is the file unchanged, who signed it and when, and are they trusted?"""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from asn1crypto import x509
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.sign.diff_analysis import ModificationLevel
from pyhanko.sign.validation import (
    DocumentSecurityStore,
    EmbeddedPdfSignature,
    SignatureCoverageLevel,
    validate_pdf_signature,
    validate_pdf_timestamp,
)
from pyhanko.sign.validation.errors import NoDSSFoundError
from pyhanko.sign.validation.settings import KeyUsageConstraints
from pyhanko_certvalidator import ValidationContext

from metroreport.signing.certificates import holder
from metroreport.signing.fields import COUNTERSIGNATURE, SIGNATURE

_USAGE = KeyUsageConstraints(key_usage={"digital_signature", "non_repudiation"})


@dataclass(frozen=True)
class Signature:
    signer: str
    """The name in the key's certificate: a mere claim unless the signature is trusted."""
    fingerprint: str
    """SHA-256 of that certificate."""
    time: datetime | None
    time_stamped: bool
    """A trusted authority vouches for the time; otherwise it is the signer's clock."""
    trusted: bool
    problem: str | None
    """Why it is not trusted."""


@dataclass(frozen=True)
class Validation:
    change: str | None
    """What shows that the file is not as it was signed; None if it is."""
    signatures: tuple[Signature, ...] = ()
    awaits_countersignature: bool = False


class _ChangedError(Exception):
    pass


def validate(pdf: bytes, roots: Sequence[x509.Certificate], *, online: bool = False) -> Validation:
    try:
        return _Validator(PdfFileReader(io.BytesIO(pdf)), pdf, roots, online).run()
    except _ChangedError as error:
        return Validation(str(error))
    except Exception:  # A damaged PDF can raise anything.
        return Validation("the file is damaged, cut short or not a PDF")


@dataclass(frozen=True)
class _Validator:
    reader: PdfFileReader
    pdf: bytes
    roots: Sequence[x509.Certificate]
    online: bool

    def run(self) -> Validation:
        every = self.reader.embedded_signatures
        signed = self.reader.embedded_regular_signatures
        if not signed or every[0] is not signed[0]:
            raise _ChangedError("the file has no signature")
        # pyHanko calls a signature intact even if the file was added to after it.
        every[-1].compute_integrity_info()
        if every[-1].coverage != SignatureCoverageLevel.ENTIRE_FILE:
            raise _ChangedError("something was added to the file after it was signed")
        for each in every:
            self._require_plain_gap(each)
        signatures = tuple(map(self._signature, signed))
        for each in self.reader.embedded_timestamp_signatures:
            self._require_unchanged(each, validate_pdf_timestamp(each, self._context(None)))
            if any(each.sig_field.get("/Rect", ())):
                raise _ChangedError("a time stamp was drawn onto the page")
        names = [each.field_name for each in signed]
        if names not in ([SIGNATURE], [SIGNATURE, COUNTERSIGNATURE]):
            raise _ChangedError("the file has a signature that the laboratory did not provide for")
        fields = self.reader.root["/AcroForm"]["/Fields"]
        provided = any(each.get_object().get("/T") == COUNTERSIGNATURE for each in fields)
        return Validation(None, signatures, provided and COUNTERSIGNATURE not in names)

    def _require_plain_gap(self, signature: EmbeddedPdfSignature) -> None:
        """The signature cannot cover its own place in the file, so that must hold nothing else."""
        _, start, end, _ = signature.byte_range
        content = bytes(signature.pkcs7_content)
        length = (
            4 + int.from_bytes(content[2:4])
            if content[1] == 0x82
            else 5 + int.from_bytes(content[2:5])
        )
        if (
            self.pdf[start:end]
            != b"<" + content[:length].hex().upper().encode().ljust(end - start - 2, b"0") + b">"
        ):
            raise _ChangedError("the signature's own bytes were altered")

    def _context(self, moment: datetime | None) -> ValidationContext:
        options: dict[str, Any] = {"trust_roots": list(self.roots), "revocation_mode": "soft-fail"}
        options |= {"allow_fetching": True} if self.online else {"moment": moment}
        try:
            return DocumentSecurityStore.read_dss(self.reader).as_validation_context(options)
        except NoDSSFoundError:
            return ValidationContext(**options)

    def _require_unchanged(self, signature: EmbeddedPdfSignature, status: Any) -> None:
        if not (status.intact and status.valid):
            raise _ChangedError("the content does not match the signature")
        level = status.modification_level
        if level is None or level == ModificationLevel.OTHER or status.docmdp_ok is False:
            raise _ChangedError("the document was altered after it was signed")

    def _signature(self, signature: EmbeddedPdfSignature) -> Signature:
        status = validate_pdf_signature(signature, self._context(None), key_usage_settings=_USAGE)
        self._require_unchanged(signature, status)
        certificate = status.signing_cert
        problem = None
        if not status.trusted:
            expired = certificate.not_valid_after < datetime.now(UTC)
            problem = "its key has expired" if expired else "its key is not among those you trust"
        return Signature(
            holder(certificate),
            certificate.sha256.hex(),
            status.signer_reported_dt,
            False,
            status.trusted,
            problem,
        )
