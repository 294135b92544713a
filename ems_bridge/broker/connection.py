"""One client's connection: reads its packets one at a time and within limits, and sends it its queue."""

import asyncio
import math
import struct
import time
from contextlib import suppress
from typing import Any

from amqtt.adapters import BufferReader, StreamReaderAdapter
from amqtt.errors import AMQTTError, CodecError, MQTTError, NoDataError
from amqtt.mqtt import connack
from amqtt.mqtt import packet as kinds
from amqtt.mqtt.connect import ConnectPacket
from amqtt.mqtt.packet import MQTTFixedHeader, MQTTPacket
from amqtt.mqtt.pingresp import PingRespPacket
from amqtt.mqtt.puback import PubackPacket
from amqtt.mqtt.pubcomp import PubcompPacket
from amqtt.mqtt.publish import PublishPacket
from amqtt.mqtt.pubrec import PubrecPacket
from amqtt.mqtt.suback import SubackPacket
from amqtt.mqtt.subscribe import SubscribePacket
from amqtt.mqtt.unsuback import UnsubackPacket
from amqtt.mqtt.unsubscribe import UnsubscribePacket

from ems_bridge.broker.pace import TOPIC_PER_S
from ems_bridge.broker.refusals import quoted
from ems_bridge.broker.router import Router
from ems_bridge.broker.sessions import MAX_QUEUE_BYTES, Message, Session

CONNECT_TIMEOUT_S = 5.0
KEEP_ALIVE_FACTOR = 1.5  # MQTT-3.1.2-24
MQTT_3_1_1 = b"\x00\x04MQTT\x04"  # how its CONNECT begins
MAX_CONTROL_BYTES = 2**17  # any packet but PUBLISH; a will can have 64 kB
MAX_DISCARD_BYTES = 64 * 2**20
CHUNK_BYTES = 2**16


class _Refused(Exception):
    def __init__(self, cause: str, connack_code: int | None = None) -> None:
        super().__init__(cause)
        self.connack_code = connack_code


class Connection:
    def __init__(self, router: Router, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.session: Session | None = None
        self.deadline = time.monotonic() + CONNECT_TIMEOUT_S
        self._router = router
        self._reader = reader
        self._writer = writer
        self._host = (writer.get_extra_info("peername") or ("an unknown address",))[0]
        self._patience_s: float | None = None  # None until the client is logged in
        self._will: Message | None = None
        self._sender: asyncio.Task[None] | None = None
        self._closed = False

    async def serve(self) -> None:
        try:
            session = await self._connect()
            while await self._handle_packet(session):
                await asyncio.sleep(0)  # reading buffered data never yields, so a burst would starve the others
        except _Refused as refusal:
            if refusal.connack_code is not None:
                self._send(connack.ConnackPacket.build(0, refusal.connack_code))
            self.refuse(str(refusal))
        except (AMQTTError, CodecError, MQTTError, NoDataError, UnicodeDecodeError, struct.error):
            self.refuse("it sent a malformed packet")
        except (EOFError, OSError):
            pass  # the client has gone, which its will announces
        finally:
            self.close()

    def time_out(self) -> None:
        self.refuse("it was silent beyond its keep-alive time" if self.session else "it did not log in in time")

    def refuse(self, cause: str) -> None:
        if self._closed:
            return
        user = self.session.login.username if self.session else None
        who = f"{quoted(user)} at {self._host}" if user else self._host
        self._router.refusals.log(user, f"closed the connection of {who}: {cause}")
        self.close()

    def close(self) -> None:
        """Takes effect at once, so the will goes out before anything that the client's next connection says."""
        if self._closed:
            return
        self._closed = True
        self._writer.transport.abort()  # a plain close would wait for a client that has stopped reading
        if self._sender:
            self._sender.cancel()
        if self.session:
            self._router.leave(self.session, self._will)

    async def _connect(self) -> Session:
        packet = await self._read_connect()
        username = packet.username or ""
        if not packet.password:
            raise _Refused("it gave no user name and password", connack.NOT_AUTHORIZED)
        login = self._router.authenticate(username, packet.password)
        if login is None:
            self._router.refusals.turned_away(username)
            raise _Refused(f"unknown user or wrong password for {quoted(username)}", connack.NOT_AUTHORIZED)
        if packet.will_flag:
            will = Message(packet.will_topic or "", bytes(packet.will_message or b""), packet.will_qos)
            if cause := self._router.objection(login, will):
                cause = f"the last will of {quoted(username)} is on {quoted(will.topic)}, and {cause}"
                raise _Refused(cause, connack.NOT_AUTHORIZED)
            if len(will.payload) > login.max_bytes:
                raise _Refused(f"the last will of {quoted(username)} is too large", connack.NOT_AUTHORIZED)
            self._will = Message(will.topic, will.payload, will.qos, packet.will_retain_flag)
        persistent = not packet.clean_session_flag
        opened = self._router.open(login, packet.client_id or "", persistent=persistent, close=self.close)
        if opened is None:
            raise _Refused(f"{quoted(username)} has too many connections", connack.SERVER_UNAVAILABLE)
        self.session, resumed = opened
        self._patience_s = packet.keep_alive * KEEP_ALIVE_FACTOR or math.inf
        self.deadline = time.monotonic() + self._patience_s
        self._send(connack.ConnackPacket.build(int(resumed), connack.CONNECTION_ACCEPTED))
        self._sender = asyncio.create_task(self._send_queue(self.session))
        return self.session

    async def _read_connect(self) -> ConnectPacket:
        header = await self._read_header()
        if header.packet_type != kinds.CONNECT:
            lacking = "" if self._writer.get_extra_info("sslcontext") else "TLS, "
            raise _Refused(f"it does not speak plain MQTT (this port has no {lacking}HTTP or WebSocket)")
        body = await self._read_control(header)
        if not body.startswith(MQTT_3_1_1):
            raise _Refused("its protocol version is not MQTT 3.1.1", connack.UNACCEPTABLE_PROTOCOL_VERSION)
        packet = await ConnectPacket.from_stream(BufferReader(body), header)
        if packet.reserved_flag or packet.will_qos > 2:
            raise MQTTError
        if packet.payload and packet.payload.client_id_is_random and not packet.clean_session_flag:
            raise _Refused("a persistent session needs a client id", connack.IDENTIFIER_REJECTED)
        return packet

    async def _handle_packet(self, session: Session) -> bool:
        """Returns False once the client has said goodbye."""
        header = await self._read_header()
        if header.packet_type == kinds.PUBLISH:
            await self._handle_publish(session, header)
            return True
        body = await self._read_control(header)
        match header.packet_type:
            case kinds.PUBACK:
                session.acknowledge(_number(body))
            case kinds.PUBREL:
                session.unreleased.discard(_number(body))
                self._send(PubcompPacket.build(_number(body)))
            case kinds.SUBSCRIBE:
                wanted = (await SubscribePacket.from_stream(BufferReader(body), header)).payload
                if not wanted or not wanted.topics:
                    raise MQTTError
                codes = [await self._subscribe(session, topic_filter, qos) for topic_filter, qos in wanted.topics]
                self._send(SubackPacket.build(_number(body[:2]), codes))
            case kinds.UNSUBSCRIBE:
                unwanted = (await UnsubscribePacket.from_stream(BufferReader(body), header)).payload
                for topic_filter in unwanted.topics if unwanted else ():
                    session.unsubscribe(topic_filter)
                self._send(UnsubackPacket.build(_number(body[:2])))
            case kinds.PINGREQ:
                self._send(PingRespPacket.build())
            case kinds.DISCONNECT:
                self._will = None
                return False
            case _:
                raise MQTTError
        return True

    async def _subscribe(self, session: Session, topic_filter: str, qos: int) -> int:
        await asyncio.sleep(0)  # a packet can hold 30,000 filters, and each is held against all retained messages
        await self._wait_turn(session, len(topic_filter))
        return self._router.subscribe(session, topic_filter, qos)

    async def _wait_turn(self, session: Session, size_bytes: int) -> None:
        await self._router.pace.wait(session.login, size_bytes)
        if self._closed:
            raise EOFError

    async def _handle_publish(self, session: Session, header: MQTTFixedHeader) -> None:
        # Not amqtt's parser, which takes in the whole payload before anyone can look at the topic.
        qos, retain = header.flags >> 1 & 3, bool(header.flags & 1)
        left = header.remaining_length - (4 if qos else 2)
        if qos > 2 or left < 0 or (topic_bytes := _number(await self._read(2))) > left:
            raise MQTTError
        topic = (await self._read(topic_bytes)).decode()
        packet_id = _number(await self._read(2)) if qos else 0
        left -= topic_bytes
        login = session.login
        if header.remaining_length > login.max_bytes:
            cause = f"the message is too large: the limit is {login.max_bytes:,} bytes"
            self._router.refusals.dropped(login.username, topic, cause)
            await self._discard(left)
        elif self._router.pace.floods(login, topic, header.remaining_length):
            cause = f"this topic gets more than {TOPIC_PER_S} messages a second"
            self._router.refusals.dropped(login.username, topic, cause)
            await self._discard(left)
        else:
            payload = await self._read(left)
            await self._wait_turn(session, header.remaining_length)
            if qos < 2 or packet_id not in session.unreleased:
                self._router.publish(session.login, Message(topic, payload, qos, retain))
        # A dropped message is acknowledged too, or its sender would repeat it for ever.
        if qos == 1:
            self._send(PubackPacket.build(packet_id))
        elif qos == 2:
            session.unreleased.add(packet_id)
            self._send(PubrecPacket.build(packet_id))

    async def _read_header(self) -> MQTTFixedHeader:
        header = await MQTTFixedHeader.from_stream(StreamReaderAdapter(self._reader))
        if header is None:
            raise EOFError
        return header

    async def _read_control(self, header: MQTTFixedHeader) -> bytes:
        if header.remaining_length > MAX_CONTROL_BYTES:
            raise _Refused(f"it sent a control packet of more than {MAX_CONTROL_BYTES:,} bytes")
        return await self._read(header.remaining_length)

    async def _discard(self, count: int) -> None:
        if count > MAX_DISCARD_BYTES:
            raise _Refused(f"it sent a message of more than {MAX_DISCARD_BYTES:,} bytes")
        while count:
            count -= len(await self._read(min(count, CHUNK_BYTES)))

    async def _read(self, count: int) -> bytes:
        data = await self._reader.readexactly(count)
        if self._closed:  # what a replaced or revoked client left in the buffer does not count
            raise EOFError
        if self._patience_s:
            self.deadline = time.monotonic() + self._patience_s
        return data

    async def _send_queue(self, session: Session) -> None:
        with suppress(OSError):  # the reading side notices as well, and closes
            for packet_id, message in list(session.unacknowledged.items()):
                await self._send_message(message, packet_id, again=True)
            while True:
                session.wake.clear()
                while taken := session.take():
                    await self._send_message(*taken, again=False)
                await session.wake.wait()

    async def _send_message(self, message: Message, packet_id: int | None, *, again: bool) -> None:
        self._send(PublishPacket.build(message.topic, message.payload, packet_id, again, message.qos, message.retain))
        await self._writer.drain()

    def _send(self, packet: MQTTPacket[Any, Any, Any]) -> None:
        transport = self._writer.transport
        if transport.get_write_buffer_size() > MAX_QUEUE_BYTES:
            self.refuse("it keeps sending but does not read")
        elif not transport.is_closing():
            transport.write(packet.to_bytes())


def _number(two_bytes: bytes) -> int:
    return int(struct.unpack("!H", two_bytes)[0])
