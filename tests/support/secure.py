"""The second listener of a test broker, which asks for TLS and a password."""

import secrets

from tests.support.processes import HOST, Server, find_program, free_port, run_step


class SecuredServer(Server):
    """Adds `secure_address`, `ca_file`, `username` and `password`, all made afresh for each server."""

    def __init__(self, folder, port=None):
        super().__init__(folder, port)
        self.secure_port = free_port()
        self.secure_address = f"{HOST}:{self.secure_port}"
        self.username = "streamer"
        self.password = secrets.token_hex(12)
        self.ca_file = self.folder / "ca.pem"
        self._key_file = self.folder / "server.key"
        self._certificate_file = self.folder / "server.pem"

    def _issue_certificates(self):
        if self._certificate_file.exists():
            return
        openssl = find_program("openssl", "OpenSSL (apt install openssl)")
        (self.folder / "openssl.cnf").write_text(_OPENSSL_SETTINGS)
        issue = "req -config openssl.cnf -x509 -days 365 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256"
        authority = "-extensions authority -subj /CN=streamer-test-ca -keyout ca.key -out ca.pem"
        server = "-extensions server -subj /CN=localhost -keyout server.key -out server.pem -CA ca.pem -CAkey ca.key"
        for arguments in (authority, server):
            run_step(openssl, *issue.split(), *arguments.split(), cwd=self.folder)


# From Python 3.13 the default TLS context insists on these extensions.
_OPENSSL_SETTINGS = f"""\
[req]
distinguished_name = name
[name]
[authority]
basicConstraints = critical, CA:TRUE
keyUsage = critical, keyCertSign
subjectKeyIdentifier = hash
[server]
basicConstraints = CA:FALSE
authorityKeyIdentifier = keyid
extendedKeyUsage = serverAuth
subjectAltName = IP:{HOST}, DNS:localhost
"""
