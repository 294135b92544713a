"""Asking a charger to start or stop a transaction, as each version spells it."""

from datetime import datetime

from ems_bridge.ocpp.loose import Json


def start_call(connector: int, token: str, version: str, now: datetime) -> tuple[str, Json]:
    """The action and its payload."""
    if version == "1.6":
        return "RemoteStartTransaction", {"connectorId": connector, "idTag": token}
    id_token, start_id = {"idToken": token, "type": "Central"}, int(now.timestamp()) % 2**31
    return "RequestStartTransaction", {"evseId": connector, "remoteStartId": start_id, "idToken": id_token}


def stop_call(transaction: str, version: str) -> tuple[str, Json]:
    action = "RemoteStopTransaction" if version == "1.6" else "RequestStopTransaction"
    return action, {"transactionId": transaction_id(transaction, version)}


def transaction_id(transaction: str, version: str) -> int | str:
    return int(transaction) if version == "1.6" else transaction
