"""Keys the hash of a site's rows, which could otherwise be inverted by guessing one cell."""

import contextlib
import hmac
import os
import secrets
import tempfile
from pathlib import Path

_SHORTEST = 32


def keyed(digest: bytes) -> bytes:
    """In the form of task.proto. Empty, which stands for no hash, if no secret can be kept."""
    try:
        secret = _secret_of_user()
    except (OSError, RuntimeError):
        return b""
    if not digest or len(secret) < _SHORTEST:
        return b""
    key_id, hashed = (hmac.new(secret, each, "sha256").hexdigest() for each in (b"", digest))
    return f"key:{key_id[:8]}:{hashed[:32]}".encode()


def _secret_of_user() -> bytes:
    """The same file as that of `flexaladin client`."""
    folder = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "flexaladin")
    path = folder / "secret"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=folder) as own:
            own.write(secrets.token_hex(32))
            own.flush()
            # Of several processes that start at once, the first to link its file wins.
            with contextlib.suppress(FileExistsError):
                os.link(own.name, path)
    return path.read_bytes()
