"""A signature cannot cover its own place in the file, so that place must hold nothing else."""

from asn1crypto import cms
from pyhanko.sign.general import find_unique_cms_attribute
from pyhanko.sign.validation import EmbeddedPdfSignature


def is_plain(signature: EmbeddedPdfSignature, pdf: bytes) -> bool:
    """Whether the gap holds just the container, in its one spelling, and zeros after it."""
    _, start, end, _ = signature.byte_range
    container = cms.ContentInfo.load(bytes(signature.pkcs7_content)).dump()
    if signature.sig_object_type == "/Sig":
        container = _rebuilt(signature)
        named = find_unique_cms_attribute(
            signature.signer_info["signed_attrs"], "signing_certificate_v2"
        )
        if named["certs"][0]["cert_hash"].native != signature.signer_cert.sha256:
            return False
    digits: bytes = container.hex().upper().encode()
    return pdf[start:end] == b"<" + digits.ljust(end - start - 2, b"0") + b">"


def _rebuilt(signature: EmbeddedPdfSignature) -> bytes:
    """The container anew from the parts that are signed; verifiers ignore the rest of it."""
    info, certificate = signature.signer_info, signature.signer_cert
    digest = {"algorithm": signature.md_algorithm}
    mechanism = (
        f"{signature.md_algorithm}_{'ecdsa' if certificate.public_key.algorithm == 'ec' else 'rsa'}"
    )
    issuer = {"issuer": certificate.issuer, "serial_number": certificate.serial_number}
    signer = {
        "version": "v1",
        "sid": cms.SignerIdentifier({"issuer_and_serial_number": issuer}),
        "digest_algorithm": digest,
        "signed_attrs": info["signed_attrs"],
        "signature_algorithm": {"algorithm": mechanism},
        "signature": info["signature"].native,
    }
    if len(info["unsigned_attrs"]):
        signer["unsigned_attrs"] = info["unsigned_attrs"]
    content = {
        "version": "v1",
        "digest_algorithms": [digest],
        "encap_content_info": {"content_type": "data"},
        "certificates": signature.signed_data["certificates"],
        "signer_infos": [signer],
    }
    return bytes(cms.ContentInfo({"content_type": "signed_data", "content": content}).dump())
