"""Self-signed certificates, made by the openssl command."""

import pathlib
import ssl
import subprocess


class Certificate:
    """Two PEM files, `cert` and `key`."""

    def __init__(self, folder, name, hosts="DNS:localhost,IP:127.0.0.1"):
        self.cert = pathlib.Path(folder) / f"{name}.crt"
        self.key = pathlib.Path(folder) / f"{name}.key"
        subprocess.run(
            ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
             "-nodes", "-days", "2", "-subj", f"/CN={name}", "-addext", f"subjectAltName={hosts}",
             "-keyout", self.key, "-out", self.cert], check=True, capture_output=True)

    def for_server(self):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.cert, self.key)
        return context

    def for_client(self):
        """Trusts this certificate alone."""
        return ssl.create_default_context(cafile=self.cert)
