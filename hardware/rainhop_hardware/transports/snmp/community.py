"""SNMP v1 and v2c messages. They need no pysnmp engine, which saves memory and time."""

from typing import Any

from pyasn1.codec.ber import decoder, encoder
from pysnmp.proto.api import v1, v2c

from rainhop_hardware.transports.snmp.settings import SnmpSettings


class CommunityCodec:
    """Wraps one request at a time and recognises its response."""

    def __init__(self, settings: SnmpSettings) -> None:
        self.api = v1 if settings.version == "1" else v2c
        community = settings.community.reveal() if settings.community else "public"
        self._spec = self.api.Message()
        self._message = self.api.Message()
        self.api.apiMessage.set_defaults(self._message)
        self.api.apiMessage.set_community(self._message, community.encode())
        self._request_id = 0

    def encode(self, pdu: Any) -> bytes:
        self._request_id = self.api.apiPDU.get_request_id(pdu)
        self.api.apiMessage.set_pdu(self._message, pdu)
        return bytes(encoder.encode(self._message))

    def decode(self, datagram: bytes) -> Any:
        """Return the response, or None for the late answer to an earlier request."""
        message, _ = decoder.decode(datagram, asn1Spec=self._spec)
        pdu = self.api.apiMessage.get_pdu(message)
        if pdu.tagSet != self.api.GetResponsePDU.tagSet:
            raise ValueError("not a response")
        return pdu if self.api.apiPDU.get_request_id(pdu) == self._request_id else None

    def close(self) -> None:
        """There is nothing to release."""
