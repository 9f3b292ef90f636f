import json
import shutil
import socket
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import time_machine
from authority import authority, card
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import pkcs12
from support import JOBS, assert_pdfa, run

import metroreport

JOB = JOBS / "thermometer"
SECRET = "correct horse"


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    folder = tmp_path_factory.mktemp("authority")
    with authority(folder) as server:
        yield folder, server


@pytest.fixture
def server(pki, tmp_path):
    shutil.copytree(pki[0], tmp_path, dirs_exist_ok=True)
    (tmp_path / "archive").mkdir()
    return pki[1]


def files_of(name):
    return f'key = "{name}.key"\ncertificate = "{name}.crt"'


def write_lab(signer, signing="", more=""):
    head = 'format = 1\n[laboratory]\nname = "Example"\naddress = "Example Town"'
    Path("lab.toml").write_text(
        f'{head}\n[signer]\n{signer}\n[signing]\ntrust = ["root.crt"]\n{signing}\n{more}'
    )


def nothing_issued(*words):
    done = run("issue", JOB)
    assert done.status == 3
    assert all(word in done.err for word in words), done.err
    assert SECRET not in done.err + done.out
    assert not list(Path("archive").glob("records/*"))


@pytest.mark.parametrize("form", ["p12", "pem"])
def test_encrypted_key_files(server, monkeypatch, form):
    key = serialization.load_pem_private_key(Path("signer.key").read_bytes(), None)
    certificate = x509.load_der_x509_certificate(Path("signer.crt").read_bytes())
    encryption, pem = (
        serialization.BestAvailableEncryption(SECRET.encode()),
        serialization.Encoding.PEM,
    )
    Path("key.p12").write_bytes(
        pkcs12.serialize_key_and_certificates(b"key", key, certificate, None, encryption)
    )
    Path("key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, encryption)
        + certificate.public_bytes(pem)
    )
    write_lab(f'key = "key.{form}"')
    nothing_issued("passphrase", "METROREPORT_PASSPHRASE")
    monkeypatch.setenv("METROREPORT_PASSPHRASE", SECRET + "?")
    nothing_issued("passphrase", "is wrong")
    monkeypatch.setenv("METROREPORT_PASSPHRASE", SECRET)
    found = metroreport.verify(metroreport.issue(JOB).pdf)
    assert (found.ok, found.signatures[0].signer) == (True, "Example signer")


def test_keys_that_cannot_sign(server):
    write_lab(files_of("expired"))
    nothing_issued("expired on")
    write_lab('key = "signer.key"\ncertificate = "reviewer.crt"')
    nothing_issued("no certificate belongs")
    write_lab('key = "root.crt"')
    nothing_issued("not a private key")


def test_a_key_on_a_softhsm_token(server, monkeypatch):
    module = card(monkeypatch, SECRET, "signer.key")

    def use(label="Card", key="Key", certificate="signer"):
        write_lab(
            f'certificate = "{certificate}.crt"\ntoken = '
            f'{{ module = "{module}", label = "{label}", key_label = "{key}" }}'
        )

    use(label="Absent")
    nothing_issued("not present")
    use()
    monkeypatch.setenv("METROREPORT_PASSPHRASE", "1234")
    nothing_issued("PIN", "wrong")
    monkeypatch.setenv("METROREPORT_PASSPHRASE", SECRET)
    use(key="Other")
    nothing_issued("no key")
    use(certificate="reviewer")
    nothing_issued("does not belong")
    use()
    pdf = metroreport.issue(JOB).pdf
    assert metroreport.verify(pdf).ok
    assert_pdfa(pdf)


@pytest.mark.parametrize("level", ["B", "T", "LTA"])
@pytest.mark.slow
def test_both_signatures_at_each_level_and_after_the_keys_expire(server, monkeypatch, level):
    stamping = f'time_stamp_server = "{server}"\n' * (level != "B") + "long_term = true" * (
        level == "LTA"
    )
    write_lab(files_of("signer"), stamping, f"[countersigner]\n{files_of('reviewer')}")
    first = metroreport.issue(JOB)
    assert run("countersign", first.number, "--out", "out").status == 0
    assert "already" in run("countersign", first.pdf).err
    second = next(Path("out").iterdir())
    assert (b"/DocTimeStamp" in second.read_bytes(), b"/CRLs" in second.read_bytes()) == (
        level == "LTA",
    ) * 2
    assert (
        json.loads(run("archive", "show", first.number, "--json").out)["countersigner"]
        == "Example reviewer"
    )
    assert_pdfa(first.pdf, second)

    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("a server was contacted"))
    before, after = metroreport.verify(first.pdf), metroreport.verify(second)
    assert (before.ok, before.awaits_countersignature, after.ok, after.awaits_countersignature) == (
        True,
        True,
        True,
        False,
    )
    assert [(each.signer, each.time_stamped) for each in after.signatures] == [
        ("Example signer", level != "B"),
        ("Example reviewer", level != "B"),
    ]
    with time_machine.travel(datetime.now(UTC) + timedelta(days=3000)):
        later = metroreport.verify(second)
        assert (later.unchanged, later.trusted) == (True, level != "B")
        assert run("archive", "audit").status == 0


def test_the_first_signer_cannot_be_the_second(server):
    write_lab(files_of("signer"), more=f"[countersigner]\n{files_of('signer')}")
    assert "second person" in run("countersign", metroreport.issue(JOB).number).err


def test_a_failing_server_issues_nothing(server):
    write_lab(files_of("signer"), f'time_stamp_server = "{server}-absent"')
    nothing_issued("time stamp", "nothing was issued")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        write_lab(
            files_of("signer"), f'time_stamp_server = "http://127.0.0.1:{closed.getsockname()[1]}"'
        )
        nothing_issued("time stamp")


def test_a_revoked_key(server):
    write_lab(files_of("revoked"), f'time_stamp_server = "{server}"\nlong_term = true')
    nothing_issued("nothing was issued")
    write_lab(files_of("revoked"))
    pdf = metroreport.issue(JOB).pdf
    assert metroreport.verify(pdf).ok
    assert "revoked" in metroreport.verify(pdf, online=True).signatures[0].problem
