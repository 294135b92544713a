"""Decides who gets which message. Nothing here waits, so order holds and no client can hold up another."""

from collections.abc import Callable

from ems_bridge.broker.logins import Login, LoginFile, hash_secret
from ems_bridge.broker.pace import Pace
from ems_bridge.broker.refusals import Refusals, quoted
from ems_bridge.broker.retained import Retained
from ems_bridge.broker.sessions import Message, Session
from ems_bridge.broker.topics import is_filter, is_topic

MAX_QOS = 1  # of deliveries; a publish at QoS 2 is accepted
MAX_SESSIONS = 256  # of one login
MAX_SUBSCRIPTIONS = 1000  # of one session
MAX_WILDCARDS = 2000  # subscriptions of one token, since each is held against every message
MAX_FILTER_LENGTH = 1024
SUBSCRIPTION_REFUSED = 0x80


class Router:
    def __init__(self, logins: LoginFile) -> None:
        self.refusals = Refusals(self._deliver)
        self.pace = Pace()
        self._logins = logins
        self._retained = Retained()
        # By login first, so that knowing a client id gives no hold on another login's session.
        self._sessions: dict[tuple[str, str], dict[str, Session]] = {}
        self._online: dict[Session, Callable[[], None]] = {}  # with the way to close its connection

    def authenticate(self, username: str, secret: str) -> Login | None:
        self.follow_logins()
        return self._logins.find(username, hash_secret(secret))

    def follow_logins(self) -> None:
        if not self._logins.reload():
            return
        for key, sessions in list(self._sessions.items()):
            login = self._logins.find(*key)
            for session in list(sessions.values()):
                kept = login is not None and login.includes(session.login)
                # Set before closing, so that the will is judged by the new rights.
                session.login = login or Login(*key, publish=(), subscribe=())
                if not kept:
                    self.refusals.log(key[0], f"closed {quoted(key[0])}: its login was removed or narrowed")
                    self._discard(session)

    def open(
        self, login: Login, client_id: str, *, persistent: bool, close: Callable[[], None]
    ) -> tuple[Session, bool] | None:
        """The client's session and whether it was stored, or None if the login has too many connections."""
        if (previous := self._sessions_of(login).get(client_id)) and previous in self._online:
            self._online[previous]()
        session = self._sessions_of(login).get(client_id)
        resumed = persistent and session is not None
        if session is None or not resumed:
            if not self._make_room(login, client_id):
                return None
            session = Session(login, client_id, persistent=persistent)
            self._sessions.setdefault(_key(login), {})[client_id] = session
        self._online[session] = close
        return session, resumed

    def leave(self, session: Session, will: Message | None) -> None:
        del self._online[session]
        session.forget_qos_0()
        if not session.persistent:
            self._discard(session)
        if will and session.login.may_publish(will.topic):
            self.publish(session.login, will)

    def publish(self, login: Login, message: Message) -> None:
        if cause := self.objection(login, message):
            self.refusals.dropped(login.username, message.topic, cause)
            return
        if message.retain:
            self._retained.keep(message, login)
        self._deliver(message)

    def objection(self, login: Login, message: Message) -> str | None:
        if not is_topic(message.topic):
            return "a topic to publish on cannot be empty or contain + or #"
        if message.topic.startswith("$") or not login.may_publish(message.topic):
            return "this login may not publish on this topic"
        if message.retain and not self._retained.has_room(message, login):
            return "this login holds too many retained messages; clear some with an empty retained message"
        return None

    def subscribe(self, session: Session, topic_filter: str, qos: int) -> int:
        """Queue the filter's retained messages, and return its SUBACK code."""
        login = session.login
        if len(topic_filter) > MAX_FILTER_LENGTH or not is_filter(topic_filter):
            cause = "it is not a valid topic filter"
        elif not login.may_subscribe(topic_filter):
            cause = "this login may read none of these topics"
        elif topic_filter not in session.subscriptions and len(session.subscriptions) >= MAX_SUBSCRIPTIONS:
            cause = f"a client can have at most {MAX_SUBSCRIPTIONS} subscriptions"
        elif not is_topic(topic_filter) and topic_filter not in session.wildcards and self._wildcards_used_up(login):
            cause = f"a login can have at most {MAX_WILDCARDS} subscriptions with + or #"
        else:
            session.subscribe(topic_filter, granted := min(qos, MAX_QOS))
            for message in self._retained.matching(topic_filter):
                if login.may_receive(message.topic):
                    self._enqueue(session, Message(message.topic, message.payload, min(granted, message.qos), True))
            return granted
        line = f"refused the subscription of {quoted(login.username)} to {quoted(topic_filter)}: {cause}"
        self.refusals.log(login.username, line)
        return SUBSCRIPTION_REFUSED

    def _deliver(self, message: Message) -> None:
        for sessions in self._sessions.values():
            for session in sessions.values():
                if (granted := session.granted_qos(message.topic)) is None:
                    continue
                qos = min(granted, message.qos)
                if qos or session in self._online:
                    self._enqueue(session, Message(message.topic, message.payload, qos))

    def _enqueue(self, session: Session, message: Message) -> None:
        if not session.enqueue(message):
            user = session.login.username
            self.refusals.log(user, f"dropping messages for {quoted(user)}: it is offline or reads too slowly")

    def _wildcards_used_up(self, login: Login) -> bool:
        return login.is_token and sum(len(one.wildcards) for one in self._sessions_of(login).values()) >= MAX_WILDCARDS

    def _sessions_of(self, login: Login) -> dict[str, Session]:
        return self._sessions.get(_key(login), {})

    def _make_room(self, login: Login, client_id: str) -> bool:
        sessions = self._sessions_of(login)
        if client_id in sessions or len(sessions) < MAX_SESSIONS:
            return True
        oldest = next((session for session in sessions.values() if session not in self._online), None)
        if oldest:
            self._discard(oldest)
        return oldest is not None

    def _discard(self, session: Session) -> None:
        if close := self._online.get(session):
            close()
        sessions = self._sessions_of(session.login)
        sessions.pop(session.client_id, None)
        if not sessions:
            self._sessions.pop(_key(session.login), None)


def _key(login: Login) -> tuple[str, str]:
    return login.username, login.secret_sha256
