"""Finds out why a connection failed. All that gRPC says of a TLS failure is "Socket closed"."""

import os
import socket
import ssl
import time
from typing import Any

from flexaladin._channel import Endpoint
from flexaladin._proxy import ProxyRefusal

# OpenSSL's X509_V_ERR_HOSTNAME_MISMATCH and X509_V_ERR_IP_ADDRESS_MISMATCH.
_OTHER_NAME = (62, 64)


def find_lasting_fault(endpoint: Endpoint) -> str | None:
    """A fault that trying again would not mend, with its remedy; or None."""
    if _handshake(endpoint) is None:
        return None
    # A coordinator that was just stopping looks like one that refuses, but only once.
    time.sleep(0.2)
    return _handshake(endpoint)


def _dial(endpoint: Endpoint) -> socket.socket:
    if (proxy := endpoint.proxy) is None:
        return socket.create_connection((endpoint.host, endpoint.port), timeout=2)
    link = socket.create_connection((proxy.host.strip("[]"), proxy.port), timeout=2)
    try:
        proxy.open_tunnel(link, endpoint.server)
    except BaseException:
        link.close()
        raise
    return link


def _hosts_in_certificate(endpoint: Endpoint, context: ssl.SSLContext) -> str:
    context.check_hostname = False
    try:
        with _dial(endpoint) as link, context.wrap_socket(link) as secure:
            certificate: Any = secure.getpeercert()
    except (OSError, ProxyRefusal):
        return "another host"
    return (
        ", ".join(repr(host.strip()) for _, host in certificate.get("subjectAltName", ())) or "none"
    )


def _handshake(endpoint: Endpoint) -> str | None:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.set_alpn_protocols(["h2"])
    # As gRPC does, trust an intermediate authority that is given as the root.
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    if tls := endpoint.tls:
        try:
            context.load_verify_locations(tls.ca)
            context.load_cert_chain(tls.cert, tls.key, password="")
        except ssl.SSLError as error:
            files = ", ".join(os.fspath(path) for path in (tls.ca, tls.cert, tls.key))
            return f"{files} are not an authority, a certificate and its key ({error.reason})"
    try:
        link = _dial(endpoint)
    except ProxyRefusal as refusal:
        return str(refusal)
    except OSError:
        return None
    connected = False
    try:
        with link, context.wrap_socket(link, server_hostname=endpoint.host) as secure:
            connected = True
            # A gRPC server that accepts the certificate speaks first.
            if secure.recv(1):
                return None
    except ssl.SSLCertVerificationError as error:
        return _distrust(endpoint, context, error)
    except TimeoutError:
        return None
    except OSError as error:
        reason = getattr(error, "reason", None) or ""
        if tls and reason in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE"):
            return "the coordinator does not use TLS; start it with --tls, or leave tls out here"
        if not (tls and (connected or "ALERT" in reason)):
            return None
    return (
        "the coordinator refused this site's certificate; it must be a client's certificate, not "
        "expired, from an authority in the coordinator's ca.crt"
    )


def _distrust(
    endpoint: Endpoint, context: ssl.SSLContext, error: ssl.SSLCertVerificationError
) -> str:
    if endpoint.tls is None:
        return "the coordinator needs TLS; give this site's certificate as tls"
    if error.verify_code in _OTHER_NAME:
        return (
            f"the coordinator's certificate is not for {endpoint.host!r}, but for "
            f"{_hosts_in_certificate(endpoint, context)}; use one of its names as the server, or "
            f"have its operator add this one with 'flexaladin certs --host {endpoint.host} --renew'"
        )
    return (
        f"the coordinator's certificate is not trusted ({error.verify_message}); ca.crt must hold "
        "the authority that issued it"
    )
