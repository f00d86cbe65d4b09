"""A real Mosquitto on loopback, with TLS, and the example settings and access list that ship."""

import contextlib
import datetime
import ipaddress
import json
import os
import shutil
import socket
import subprocess
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from paho.mqtt import client as mqtt

from edge.uplink.broker import Login
from tests.waiting import eventually

EXAMPLES = Path(__file__).parents[2] / "mosquitto"
MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
HOST = "127.0.0.1"


def write_certificate(certificate_path, key_path):
    """Signed by itself, so it is its own authority."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name = x509.Name.from_rfc4514_string("CN=ward")
    address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(HOST))])
    day = datetime.timedelta(1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    certificate = builder.add_extension(address, False).sign(key, hashes.SHA256())
    pem, form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    certificate_path.write_bytes(certificate.public_bytes(pem))
    key_path.write_bytes(key.private_bytes(pem, form, serialization.NoEncryption()))


class Broker(contextlib.ExitStack):
    def __init__(self, folder, cots):
        super().__init__()
        assert MOSQUITTO, "install mosquitto"
        (folder / "certs").mkdir(parents=True)
        self.folder, self.ca = folder, folder / "certs/broker.pem"
        write_certificate(self.ca, folder / "certs/broker.key")
        with socket.create_server((HOST, 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"mqtts://{HOST}:{self.port}"
        passwords = folder / "cotside.passwords"
        passwords.touch(0o600)
        for user in (*cots, "ward", "publisher"):
            self.password_file(user).write_text(f"{user}'s secret\n")
            command = ["mosquitto_passwd", "-b", passwords, user, f"{user}'s secret"]
            subprocess.run(command, check=True, capture_output=True)
        shutil.copy(EXAMPLES / "cotside.acl", folder)
        settings = (EXAMPLES / "cotside.conf").read_text().replace("/etc/mosquitto", str(folder))
        settings = settings.replace("listener 8883", f"listener {self.port} {HOST}")
        # Started by root, it would become a user who cannot read this folder.
        here = f"persistence_location {folder}/\n" + "user root\n" * (os.geteuid() == 0)
        (folder / "mosquitto.conf").write_text(settings + here)

    def start(self):
        log = self.folder / "log.txt"
        with log.open("w") as file:
            command = [MOSQUITTO, "-c", self.folder / "mosquitto.conf"]
            self.process = self.enter_context(subprocess.Popen(command, stderr=file))
        self.callback(self.process.kill)
        eventually(lambda: " running" in log.read_text() or self.process.poll() is not None)
        assert self.process.poll() is None, log.read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def password_file(self, user):
        return self.folder / f"{user}.password"

    def login(self, user):
        return Login.load(self.url, user, self.password_file(user), self.ca)

    def options(self, user):
        return ["--broker", self.url, "--ca", self.ca, "--password-file", self.password_file(user)]

    def table(self, cot):
        files = f'ca_file = "{self.ca}"\npassword_file = "{self.password_file(cot)}"\n'
        return f'[ward]\nbroker = "{self.url}"\n{files}'

    def collect(self):
        """Every (cot, subject, message) from now on, as a unit's own subscriber would get them."""
        heard = []
        client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "archive", clean_session=False)
        client.username_pw_set("ward", "ward's secret")
        client.tls_set(self.ca)
        client.reconnect_delay_set(1, 1)
        client.on_connect = lambda *_: client.subscribe("cotside/cots/#", qos=1)
        client.on_subscribe = lambda *_: heard.append((None, "subscribed", None))
        client.on_message = lambda _c, _u, m: heard.append(
            (*m.topic.split("/")[2:], json.loads(m.payload))
        )
        client.connect(HOST, self.port)
        client.loop_start()
        self.callback(client.loop_stop)
        self.callback(client.disconnect)
        eventually(lambda: heard)
        return heard
