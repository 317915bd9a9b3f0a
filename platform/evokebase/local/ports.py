import errno
import secrets
import socket
from contextlib import suppress

from evokebase.local import LocalError

LOOPBACK = "127.0.0.1"


def require_free(port: int) -> None:
    with socket.socket() as probe:
        # As the servers do, so that the closed connections of an earlier start do not count.
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, port))
        except OSError as error:
            cause = "is already in use" if error.errno == errno.EADDRINUSE else f"cannot be used ({error.strerror})"
            raise LocalError(f"Port {port} {cause}. Choose another with --port (with make: PORT=…).") from error


def free_port() -> int:
    """Below the range for outgoing connections, one of which could take the port while its server restarts."""
    for _ in range(200):
        port = 20_000 + secrets.randbelow(12_000)
        with suppress(LocalError):
            require_free(port)
            return port
    raise LocalError(f"No port is free on {LOOPBACK}.")
