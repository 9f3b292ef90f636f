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
from pyhanko.sign.validation.status import PdfSignatureStatus
from pyhanko_certvalidator import ValidationContext

from metroreport.signing.certificates import holder
from metroreport.signing.container import is_plain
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


def validate(
    pdf: bytes,
    roots: Sequence[x509.Certificate],
    *,
    online: bool = False,
    known_at: datetime | None = None,
) -> Validation:
    """Keys are judged at the time of a trusted time stamp; else at `known_at`, or else now."""
    try:
        return _Validator(PdfFileReader(io.BytesIO(pdf)), pdf, roots, online, known_at).run()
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
    known_at: datetime | None

    def run(self) -> Validation:
        every = self.reader.embedded_signatures
        signed = self.reader.embedded_regular_signatures
        if not signed or every[0] is not signed[0]:
            raise _ChangedError("the file has no signature")
        # pyHanko calls a signature intact even if the file was added to after it.
        every[-1].compute_integrity_info()
        if every[-1].coverage != SignatureCoverageLevel.ENTIRE_FILE:
            raise _ChangedError("something was added to the file after it was signed")
        if not all(is_plain(each, self.pdf) for each in every):
            raise _ChangedError("the signature was altered, or made by another program")
        signatures = tuple(map(self._signature, signed))
        for each in self.reader.embedded_timestamp_signatures:
            self._require_unchanged(validate_pdf_timestamp(each, self._context(None)))
            if any(each.sig_field.get("/Rect", ())):
                raise _ChangedError("a time stamp was drawn onto the page")
        names = [each.field_name for each in signed]
        if names not in ([SIGNATURE], [SIGNATURE, COUNTERSIGNATURE]):
            raise _ChangedError("the file has a signature that the laboratory did not provide for")
        fields = self.reader.root["/AcroForm"]["/Fields"]
        provided = any(each.get_object().get("/T") == COUNTERSIGNATURE for each in fields)
        return Validation(None, signatures, provided and COUNTERSIGNATURE not in names)

    def _context(self, moment: datetime | None) -> ValidationContext:
        """With the certificates and revocation data that the file itself holds."""
        options: dict[str, Any] = {
            "trust_roots": list(self.roots),
            "moment": moment,
            "retroactive_revinfo": True,
        }
        try:
            return DocumentSecurityStore.read_dss(self.reader).as_validation_context(options)
        except NoDSSFoundError:
            return ValidationContext(**options)

    def _require_unchanged(self, status: Any) -> None:
        if not (status.intact and status.valid):
            raise _ChangedError("the content does not match the signature")
        level = status.modification_level
        if level is None or level == ModificationLevel.OTHER or status.docmdp_ok is False:
            raise _ChangedError("the document was altered after it was signed")

    def _signature(self, signature: EmbeddedPdfSignature) -> Signature:
        def status_at(moment: datetime | None) -> PdfSignatureStatus:
            return validate_pdf_signature(
                signature, self._context(moment), key_usage_settings=_USAGE
            )

        status = status_at(self.known_at)
        self._require_unchanged(status)
        time, stamped = status.signer_reported_dt, False
        if stamp := status.timestamp_validity:
            if not (stamp.intact and stamp.valid):
                raise _ChangedError("the signature's time stamp does not match it")
            then = status_at(stamp.timestamp)
            if stamped := bool(then.timestamp_validity and then.timestamp_validity.trusted):
                status, time = then, stamp.timestamp
        certificate, problem = status.signing_cert, None
        if status.revoked:
            problem = "its key was revoked"
        elif not status.trusted:
            expired = not stamped and certificate.not_valid_after < datetime.now(UTC)
            problem = (
                "its key has expired, and no trusted time stamp shows that it signed before"
                if expired
                else "its key is not among those you trust"
            )
        elif self.online and certificate.not_valid_after > datetime.now(UTC):
            problem = self._revocation(signature, time if stamped else None)
        return Signature(
            holder(certificate), certificate.sha256.hex(), time, stamped, problem is None, problem
        )

    def _revocation(
        self, signature: EmbeddedPdfSignature, stamped_at: datetime | None
    ) -> str | None:
        """Ask the authorities. A revocation after a trusted time stamp does no harm."""
        context = ValidationContext(
            list(self.roots), allow_fetching=True, revocation_mode="hard-fail"
        )
        status = validate_pdf_signature(
            signature, context, self._context(stamped_at), key_usage_settings=_USAGE
        )
        if revoked := status.revocation_details:
            later = stamped_at is not None and stamped_at < revoked.revocation_date
            return None if later else f"its key was revoked on {revoked.revocation_date:%Y-%m-%d}"
        return (
            None
            if status.trusted
            else "the authority could not be asked whether its key is revoked"
        )
