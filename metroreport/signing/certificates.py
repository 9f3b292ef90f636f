"""X.509 certificates: reading them, and naming their holder."""

from asn1crypto import pem, x509


def certificates(content: bytes) -> list[x509.Certificate]:
    """All the certificates of a PEM or DER file. Raises ValueError if there is none."""
    try:
        blocks = [content]
        if pem.detect(content):
            blocks = [
                der for kind, _, der in pem.unarmor(content, multiple=True) if kind == "CERTIFICATE"
            ]
        found = [x509.Certificate.load(block) for block in blocks]
        if found and all(each.subject.native is not None for each in found):
            return found
    except (ValueError, TypeError):
        pass
    raise ValueError("this is not an X.509 certificate in PEM or DER form")


def holder(certificate: x509.Certificate) -> str:
    subject = certificate.subject
    name = subject.native.get("common_name")
    return name if isinstance(name, str) else str(subject.human_friendly)
