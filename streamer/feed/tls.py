"""TLS for both brokers."""

import ssl

from streamer.model.errors import BrokerError
from streamer.model.settings import Tls


def tls_context(tls: Tls | None) -> ssl.SSLContext | None:
    """A context that checks the server's certificate and name."""
    if tls is None:
        return None
    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
        if tls.cert_file:
            context.load_cert_chain(tls.cert_file, tls.key_file, password="")
    except OSError as error:
        files = ", ".join(str(file) for _, file in tls if file)
        raise BrokerError(f"the TLS files cannot be loaded ({error}). Check {files}, named in streamer.toml") from None
    return context
