"""Signs a study, so that a site need not take the hub's word for who asks."""

from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa

from flexaladin._channel import Tls

_END = b"-----END CERTIFICATE-----"


def sign_study(study: Any, tls: Tls) -> dict[str, Any]:
    """The fields of a StudySignature. Raises ValueError for a key that TLS could not use either."""
    statement = b"flexaladin study 1\n" + study.SerializeToString()
    key = serialization.load_pem_private_key(Path(tls.key).read_bytes(), password=None)
    if isinstance(key, ec.EllipticCurvePrivateKey):
        signature = key.sign(statement, ec.ECDSA(hashes.SHA256()))
    elif isinstance(key, rsa.RSAPrivateKey):
        signature = key.sign(statement, padding.PKCS1v15(), hashes.SHA256())
    else:
        raise ValueError(f"{tls.key} is neither an elliptic-curve key nor an RSA key")
    certificates = [
        x509.load_pem_x509_certificate(pem + _END).public_bytes(serialization.Encoding.DER)
        for pem in Path(tls.cert).read_bytes().split(_END)[:-1]
    ]
    return {"certificates": certificates, "signature": signature}
