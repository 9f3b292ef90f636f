"""An example authority with time stamps and revocation, by certomancer on loopback.

Also a smart card, by SoftHSM.
"""

import subprocess
import threading
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

from certomancer.integrations.animator import Animator, AnimatorArchStore
from certomancer.registry import CertLabel, CertomancerConfig
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from support import needed, tool
from werkzeug.serving import make_server

NAMES = ("root", "tsa", "signer", "reviewer", "expired", "revoked")


def _certificate(name, days, usage, purpose=None, **more):
    start, end = (
        f"{datetime.now(UTC) + timedelta(days=each):%Y-%m-%dT%H:%M:%S}+0000" for each in days
    )
    extensions = [
        {
            "id": "key_usage",
            "critical": True,
            "smart-value": {"schema": "key-usage", "params": usage},
        }
    ]
    if name == "root":
        extensions.append({"id": "basic_constraints", "critical": True, "value": {"ca": True}})
    else:
        lists = {"schema": "crl-dist-url", "params": {"crl-repo-names": ["root"]}}
        extensions.append({"id": "crl_distribution_points", "smart-value": lists})
    if purpose:
        extensions.append({"id": "extended_key_usage", "critical": True, "value": [purpose]})
    return {
        "subject": name,
        "issuer": "root",
        "validity": {"valid-from": start, "valid-to": end},
        "extensions": extensions,
        **more,
    }


@contextmanager
def authority(folder, tsa_purpose="time_stamping"):
    """Writes NAME.key and NAME.crt into the folder, and gives the time stamp server's address."""
    server = make_server("127.0.0.1", 0, lambda *request: animator(*request), threaded=True)
    address = f"http://127.0.0.1:{server.port}"
    for name in NAMES:
        key = rsa.generate_private_key(65537, 2048)
        (folder / f"{name}.key").write_bytes(
            key.private_bytes(
                serialization.Encoding.PEM,
                serialization.PrivateFormat.PKCS8,
                serialization.NoEncryption(),
            )
        )
    signs = ["digital_signature", "non_repudiation"]
    revocation = {
        "revoked-since": f"{datetime.now(UTC) - timedelta(days=50):%Y-%m-%dT%H:%M:%S}+0000",
        "reason": "key_compromise",
    }
    architecture = {
        "keyset": "keys",
        "entities": {name: {"common-name": f"Example {name}"} for name in NAMES},
        "certs": {
            "root": _certificate("root", (-400, 9000), ["key_cert_sign", "crl_sign"]),
            "tsa": _certificate("tsa", (-300, 8000), ["digital_signature"], tsa_purpose),
            "signer": _certificate("signer", (-100, 300), signs),
            "reviewer": _certificate("reviewer", (-100, 300), signs),
            "expired": _certificate("expired", (-100, -1), signs),
            "revoked": _certificate("revoked", (-100, 300), signs, revocation=revocation),
        },
        "services": {
            "crl-repo": {
                "root": {
                    "for-issuer": "root",
                    "signing-key": "root",
                    "simulated-update-schedule": "P10D",
                }
            },
            "time-stamping": {
                "tsa": {"signing-key": "tsa", "signing-cert": "tsa", "certs-to-embed": ["tsa"]}
            },
        },
    }
    keys = {"keys": {"keys": {name: {"path": f"{name}.key"} for name in NAMES}}}
    settings = {
        "external-url-prefix": address,
        "keysets": keys,
        "pki-architectures": {"example": architecture},
    }
    architectures = CertomancerConfig(settings, str(folder)).pki_archs
    (example,) = architectures.values()
    for name in NAMES:
        (folder / f"{name}.crt").write_bytes(example.get_cert(CertLabel(name)).dump())
    animator = Animator(AnimatorArchStore(architectures), with_web_ui=False)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        yield f"{address}/example/tsa/tsa"
    finally:
        server.shutdown()


def certify(name, *extensions, issuer="root"):
    """Replaces NAME.crt in the working folder by a certificate with just these extensions."""
    key, signing = (
        serialization.load_pem_private_key(Path(f"{each}.key").read_bytes(), None)
        for each in (name, issuer)
    )
    own, above = (
        x509.load_der_x509_certificate(Path(f"{each}.crt").read_bytes()) for each in (name, issuer)
    )
    builder = x509.CertificateBuilder(
        above.subject,
        own.subject,
        key.public_key(),
        x509.random_serial_number(),
        own.not_valid_before_utc.replace(tzinfo=None),
        own.not_valid_after_utc.replace(tzinfo=None),
    )
    for extension in extensions:
        builder = builder.add_extension(extension, critical=True)
    certificate = builder.sign(signing, hashes.SHA256())
    Path(f"{name}.crt").write_bytes(certificate.public_bytes(serialization.Encoding.PEM))


def card(monkeypatch, pin, key=None):
    """The token "Card" in the working folder, with that file as "Key". Returns its module."""
    module = needed(next(Path("/usr/lib").glob("softhsm/libsofthsm2.so"), None), "softhsm2")
    (tokens := Path("tokens").absolute()).mkdir()
    (settings := tokens.with_name("softhsm.conf")).write_text(f"directories.tokendir = {tokens}")
    monkeypatch.setenv("SOFTHSM2_CONF", str(settings))
    steps = ["--init-token --free --label Card --so-pin 87654321"]
    if key:
        steps.append(f"--import {key} --token Card --label Key --id 01")
    for arguments in steps:
        command = [tool("softhsm2-util"), *arguments.split(), "--pin", pin]
        subprocess.run(command, check=True, capture_output=True)
    return module
