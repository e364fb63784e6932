"""TLS, client certificates and passwords, against mosquitto."""

import os
import subprocess

import pytest
import trustme

from dispatch.mqtt.broker import Broker, login, tls_context
from scenarios.errors import InputError
from scenarios.save import save_scenario
from tests.brokers import Mosquitto, start
from tests.lines import crossing_line
from tests.programs import agvtwin, program

PASSWORD = "s3cret with spaces"


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    trustme.CA().cert_pem.write_to_path(folder / "other-ca.pem")
    for name, identity in (("server", "127.0.0.1"), ("client", "dispatcher.example")):
        certificate = authority.issue_cert(identity)
        certificate.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        certificate.private_key_pem.write_to_path(folder / f"{name}.key")
    (folder / "password").write_text(PASSWORD + "\r\n")
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", folder / "users", "line", PASSWORD], check=True)
    files = {"cafile": "ca.pem", "certfile": "server.pem", "keyfile": "server.key", "password_file": "users"}
    settings = "\n".join(["require_certificate true", *(f"{key} {folder / name}" for key, name in files.items())])
    with Mosquitto(folder, settings) as broker:
        broker.options = {
            "--broker": f"mqtts://127.0.0.1:{broker.port}",
            "--ca-file": folder / "ca.pem",
            "--cert-file": folder / "client.pem",
            "--key-file": folder / "client.key",
            "--username": "line",
            "--password-file": folder / "password",
        }
        broker.folder = folder
        yield broker


def flags(options):
    return [word for flag, value in options.items() if value for word in (flag, value)]


def test_a_run_over_mutual_tls_leaves_the_password_in_no_log_and_no_journal(secure, tmp_path):
    line, journal = tmp_path / "line.json", tmp_path / "run.journal"
    save_scenario(crossing_line(1), line)
    from_environment = flags(secure.options | {"--password-file": None})
    with (
        start("emulate", line, "--speed", 6000, *flags(secure.options)) as emulator,
        start(
            *("dispatch", line, "--speed", 6000, "--journal", journal, *from_environment),
            env=os.environ | {"AGVTWIN_MQTT_PASSWORD": PASSWORD},
        ) as dispatcher,
    ):
        assert dispatcher.result()["jobs_completed"] == 2
        assert PASSWORD not in dispatcher.stderr + dispatcher.stdout + emulator.stderr
    assert PASSWORD.encode() not in journal.read_bytes()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"--username": "stranger"}, "does not accept the login"),
        ({"--ca-file": "other-ca.pem"}, "certificate is not trusted"),
        ({"--cert-file": None, "--key-file": None}, "could not be reached"),
    ],
)
def test_a_refused_connection_says_why(secure, changes, message):
    done = agvtwin("send", "pause", "--timeout", 2, *flags(secure.options | changes), cwd=secure.folder)
    assert done.returncode == 1
    assert message in done.stderr
    assert PASSWORD not in done.stderr


def test_a_password_in_the_address_is_refused_without_being_repeated():
    with pytest.raises(InputError, match="must not hold a login") as error:
        Broker("mqtt://line:hunter2@127.0.0.1")
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize("url", ["127.0.0.1:1883", "http://127.0.0.1", "mqtt://", "mqtt://127.0.0.1:x", "mqtt://a..b"])
def test_a_malformed_address_is_refused(url):
    with pytest.raises(InputError, match="expected mqtt://HOST:PORT"):
        Broker(url)


def test_certificates_are_never_silently_left_unused(tmp_path):
    (tmp_path / "ca.pem").write_text("not a certificate")
    with pytest.raises(InputError, match="must start with mqtts"):
        tls_context(Broker("mqtt://127.0.0.1", ca_file=tmp_path / "ca.pem"))
    with pytest.raises(InputError, match="not PEM"):
        tls_context(Broker("mqtts://127.0.0.1", ca_file=tmp_path / "ca.pem"))


def test_a_password_needs_a_user_name(monkeypatch):
    monkeypatch.setenv("AGVTWIN_MQTT_PASSWORD", PASSWORD)
    with pytest.raises(InputError, match="needs a user name"):
        login(Broker())
