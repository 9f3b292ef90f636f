"""A key on a smart card or hardware module, through PKCS#11."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pkcs11
from asn1crypto import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from pkcs11 import exceptions
from pyhanko.sign.pkcs11 import PKCS11Signer
from pyhanko.sign.signers import Signer

from metroreport.errors import ResourceError
from metroreport.signing.keys import Secret

_PROBE = b"metroreport"


@contextmanager
def open_token(
    module: str,
    label: str,
    key_label: str,
    certificate_label: str | None,
    known: Sequence[x509.Certificate],
    secret: Secret,
) -> Iterator[Signer]:
    """`known` starts with the key's own certificate, unless `certificate_label` is on the token."""
    try:
        library = pkcs11.lib(module)
    except (RuntimeError, OSError, exceptions.PKCS11Error) as error:
        raise ResourceError(f"the PKCS#11 module {module} cannot be loaded: {error}") from None
    try:
        with library.get_token(token_label=label).open(user_pin=secret()) as session:
            own, chain = (None, known) if certificate_label else (known[0], known[1:])
            signer = PKCS11Signer(session, certificate_label, own, chain, key_label)
            _try_out(signer, label, key_label)
            yield signer
    except (exceptions.NoSuchToken, exceptions.TokenNotPresent, exceptions.DeviceRemoved):
        raise ResourceError(f'the token "{label}" is not present; plug it in') from None
    except (exceptions.PinIncorrect, exceptions.PinInvalid, exceptions.PinLenRange):
        raise ResourceError(
            f'the PIN for the token "{label}" is wrong; further tries may lock it'
        ) from None
    except exceptions.PKCS11Error as error:
        raise ResourceError(
            f'the token "{label}" failed: {type(error).__name__} {error}'.strip()
        ) from None


def _try_out(signer: PKCS11Signer, label: str, key_label: str) -> None:
    """A token signs with whatever key has the label, even if the certificate is another's."""
    try:
        certificate = signer.signing_cert
        if certificate.public_key.algorithm == "ec":
            # Many tokens do ECDSA only on a digest that is made outside.
            signer.use_raw_mechanism = True
        signature = asyncio.run(signer.async_sign_raw(_PROBE, "sha256"))
        key = serialization.load_der_public_key(certificate.public_key.dump())
        if isinstance(key, rsa.RSAPublicKey):
            key.verify(signature, _PROBE, padding.PKCS1v15(), hashes.SHA256())
        elif isinstance(key, ec.EllipticCurvePublicKey):
            key.verify(signature, _PROBE, ec.ECDSA(hashes.SHA256()))
        else:
            raise ValueError("only RSA and elliptic-curve keys are supported")
    except InvalidSignature:
        raise ResourceError(
            f'the certificate does not belong to the key "{key_label}" on the token "{label}"'
        ) from None
    except (exceptions.PKCS11Error, ValueError) as error:
        raise ResourceError(
            f'the token "{label}" has no key "{key_label}" that can sign, or no certificate '
            f"for it (see certificate_label): {error}"
        ) from None
