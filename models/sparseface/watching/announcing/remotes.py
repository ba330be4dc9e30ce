"""Read how to reach a destination, and say why it was not reached, without quoting a secret."""

import os
import socket
import ssl
from urllib.parse import unquote

from sparseface.runtime import urls
from sparseface.watching.config import Remote


def address_of(remote: Remote) -> str:
    """Return the URL without its login. It may still hold a token."""
    scheme, _, rest, _ = urls.split(remote.url.get_secret_value())
    return scheme.lower() + rest


def login_of(remote: Remote) -> tuple[str, str] | None:
    """Return the user and the password, from their own keys or from the URL."""
    if remote.user is not None:
        return remote.user, remote.password.get_secret_value() if remote.password else ""
    login = urls.split(remote.url.get_secret_value()).login
    user, _, password = login.partition(":")
    return (unquote(user), unquote(password)) if login else None


def tls_for(remote: Remote) -> ssl.SSLContext:
    """Make a context that trusts the system's authorities, or those in SSL_CERT_FILE."""
    context = ssl.create_default_context()
    if not remote.verify_tls:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


def cause_of(error: BaseException | None) -> str:
    """Explain a failed connection. The error's own words may quote the host or the reply."""
    match error:
        case ssl.SSLCertVerificationError():
            return (
                "its certificate is not trusted, or is for another host; name its authority in "
                "SSL_CERT_FILE, or set verify_tls = false"
            )
        case ssl.SSLError():
            return "TLS failed; check the url's scheme and port"
        case socket.gaierror() | UnicodeError():
            return "its host's name is not known"
        case TimeoutError():
            return "it does not answer"
        case OSError(errno=int(number)):
            return os.strerror(number).lower()
        case None:
            return "it gave no proper answer; check the url's scheme and port"
    return cause_of(error.__cause__ or error.__context__)
