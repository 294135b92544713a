"""What the broker keeps for one client: its subscriptions, and the messages on their way to it."""

import asyncio
from collections import deque
from dataclasses import dataclass

from ems_bridge.broker.logins import Login
from ems_bridge.broker.topics import covers, is_topic

MAX_QUEUE_BYTES = 16 * 2**20
MAX_UNACKNOWLEDGED = 64
MESSAGE_OVERHEAD_BYTES = 256  # Python's own, so that tiny messages count too
MAX_PACKET_ID = 65_535


@dataclass(frozen=True, slots=True)
class Message:
    topic: str
    payload: bytes
    qos: int
    retain: bool = False

    @property
    def size_bytes(self) -> int:
        return len(self.topic) + len(self.payload) + MESSAGE_OVERHEAD_BYTES


class Session:
    def __init__(self, login: Login, client_id: str, *, persistent: bool) -> None:
        self.login = login
        self.client_id = client_id
        self.persistent = persistent
        self.subscriptions: dict[str, int] = {}  # filter: granted QoS
        self.wildcards: dict[str, int] = {}  # those of them with + or #
        self.unreleased: set[int] = set()  # ids of the client's QoS 2 messages that await PUBREL
        self.unacknowledged: dict[int, Message] = {}  # in the order sent
        self.wake = asyncio.Event()
        self._queue: deque[Message] = deque()
        self._held_bytes = 0
        self._packet_id = 0

    def subscribe(self, topic_filter: str, qos: int) -> None:
        self.subscriptions[topic_filter] = qos
        if not is_topic(topic_filter):
            self.wildcards[topic_filter] = qos

    def unsubscribe(self, topic_filter: str) -> None:
        self.subscriptions.pop(topic_filter, None)
        self.wildcards.pop(topic_filter, None)

    def granted_qos(self, topic: str) -> int | None:
        """The highest QoS among the subscriptions that match, or None if the client is not to get the topic."""
        qos = self.subscriptions.get(topic, -1)
        for wanted, granted in self.wildcards.items():
            if granted > qos and covers(wanted, topic):
                qos = granted
        return qos if qos >= 0 and self.login.may_receive(topic) else None

    def enqueue(self, message: Message) -> bool:
        """Returns False if this message or an older one was lost for lack of room."""
        # Readings may fill only half, which leaves room for the messages that must arrive.
        if message.qos == 0 and self._held_bytes > MAX_QUEUE_BYTES // 2:
            return False
        self._queue.append(message)
        self._held_bytes += message.size_bytes
        fits = self._held_bytes <= MAX_QUEUE_BYTES
        while self._queue and self._held_bytes > MAX_QUEUE_BYTES:
            self._held_bytes -= self._queue.popleft().size_bytes
        self.wake.set()
        return fits

    def take(self) -> tuple[Message, int | None] | None:
        """The next message to send, with its packet id, if one may go now."""
        if not self._queue or (self._queue[0].qos and len(self.unacknowledged) >= MAX_UNACKNOWLEDGED):
            return None
        message = self._queue.popleft()
        if message.qos == 0:
            self._held_bytes -= message.size_bytes
            return message, None
        while True:
            self._packet_id = self._packet_id % MAX_PACKET_ID + 1
            if self._packet_id not in self.unacknowledged:
                self.unacknowledged[self._packet_id] = message
                return message, self._packet_id

    def acknowledge(self, packet_id: int) -> None:
        if message := self.unacknowledged.pop(packet_id, None):
            self._held_bytes -= message.size_bytes
            self.wake.set()

    def forget_qos_0(self) -> None:
        self._held_bytes -= sum(message.size_bytes for message in self._queue if message.qos == 0)
        self._queue = deque(message for message in self._queue if message.qos)
