"""Compact JWS with Ed25519, and the hand-over from one hub key to the next."""

import json
from collections.abc import Iterable, Mapping
from hashlib import sha256
from typing import Any

import jwt
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from jwt.utils import base64url_decode, base64url_encode

from .schema import PROTOCOL, MessageError, Refusal

MAX_MESSAGE_BYTES = 64 * 1024

_ALGORITHM = "EdDSA"
_JWS = jwt.PyJWS(algorithms=[_ALGORITHM])


def _key_id(public_key: str) -> str:
    return sha256(public_key.encode()).hexdigest()[:12]


class Signer:
    """A hub's private key, made from 32 secret random bytes."""

    def __init__(self, secret: bytes) -> None:
        self._key = Ed25519PrivateKey.from_private_bytes(secret)
        self.public_key = base64url_encode(self._key.public_key().public_bytes_raw()).decode()
        self.key_id = _key_id(self.public_key)

    def sign(self, payload: Mapping[str, Any]) -> str:
        """Sign a message. The same payload always gives the same text."""
        body = json.dumps({"v": PROTOCOL, **payload}, separators=(",", ":"), allow_nan=False)
        headers = {"kid": self.key_id, "typ": None}
        return _JWS.encode(body.encode(), self._key, _ALGORITHM, headers)

    def endorse(self, successor: "Signer") -> str:
        """Tell the homes that trust this key to trust the next one in its place."""
        return self.sign({"type": "key", "public_key": successor.public_key})


class KeyRing:
    """The one hub key that a home trusts."""

    def __init__(self, public_key: str) -> None:
        self._pin(public_key)

    def _pin(self, public_key: Any) -> None:
        try:
            self._key = Ed25519PublicKey.from_public_bytes(base64url_decode(public_key))
        except (TypeError, ValueError) as err:
            raise MessageError("the hub's key is not an Ed25519 public key") from err
        self.public_key: str = public_key

    def verify(self, token: str) -> dict[str, Any]:
        """Return the payload of a message that the hub signed, or raise `MessageError`."""
        if len(token) > MAX_MESSAGE_BYTES:
            raise MessageError(f"larger than {MAX_MESSAGE_BYTES} bytes", Refusal.TOO_LARGE)
        try:
            known = _JWS.get_unverified_header(token).get("kid") == _key_id(self.public_key)
            payload = json.loads(_JWS.decode(token, self._key, [_ALGORITHM])) if known else None
        except (jwt.InvalidSignatureError, jwt.InvalidAlgorithmError) as err:
            raise MessageError("the signature does not match", Refusal.BAD_SIGNATURE) from err
        except (jwt.PyJWTError, ValueError, RecursionError) as err:
            raise MessageError("not a signed message") from err
        if not known:
            raise MessageError("signed with an unknown key", Refusal.UNKNOWN_KEY)
        if not isinstance(payload, dict):
            raise MessageError("the payload is not an object")
        if payload.get("v") != PROTOCOL:
            raise MessageError("from another version of the protocol", Refusal.UNSUPPORTED)
        return payload

    def follow(self, endorsements: Iterable[str]) -> bool:
        """Move along the hub's endorsements, oldest first; say whether the key changed."""
        before = self.public_key
        for endorsement in endorsements:
            try:
                payload = self.verify(endorsement)
                if payload.get("type") == "key":
                    self._pin(payload.get("public_key"))
            except MessageError:
                continue  # Links older than our key are signed by keys that we do not hold.
        return self.public_key != before
