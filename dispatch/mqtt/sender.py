"""Sending one order or operator command to a running dispatcher, and waiting for its answer."""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from queue import Empty, SimpleQueue

from pydantic import ValidationError

from dispatch.mqtt.broker import Broker
from dispatch.mqtt.link import Link, LinkChanged, LinkNews
from dispatch.protocols.messages import (
    REQUEST_READERS,
    Message,
    Reply,
    Request,
    Topics,
    first_problem,
    is_date,
    request_message,
)
from scenarios.errors import InputError, RunError
from scenarios.model.link import LinkSettings

_REPEAT_AFTER = 1.0  # seconds


def parse_due(text: str) -> float | datetime:
    """A date without an offset is local, and one without a time means the end of that day."""
    with suppress(ValueError, OverflowError, OSError):
        if is_date(text):
            return datetime.fromisoformat(text if len(text) > len("2030-05-17") else f"{text}T23:59:59").astimezone()
        if math.isfinite(due := float(text)):
            return due
    raise InputError(
        f"--due: expected a line time in the scenario's unit, such as 240, or a date and time, such as "
        f"'2030-05-17 14:00', not {text!r}"
    )


def parse_request(fields: Mapping[str, object]) -> Request:
    reader = REQUEST_READERS["order" if fields["command"] in ("order", "cancel") else "command"]
    try:
        return reader.validate_python(fields)
    except ValidationError as error:
        raise InputError(first_problem(error)) from None


def send_request(broker: Broker, prefix: str, request: Request, timeout: float) -> Reply:
    """Repeats the request until it is answered, which is safe because it takes effect once per id."""
    try:
        topics = Topics(LinkSettings(prefix=prefix).prefix)
    except ValidationError as error:
        raise InputError(first_problem(error)) from None
    inbox: SimpleQueue[LinkNews] = SimpleQueue()
    deadline, reached = time.monotonic() + timeout, False
    with Link(broker, [topics["reply"]], inbox.put) as link:
        while (left := deadline - time.monotonic()) > 0:
            news = None
            with suppress(Empty):
                news = inbox.get(timeout=min(left, _REPEAT_AFTER))
            if isinstance(news, RunError):
                raise news
            if isinstance(news, Message):
                with suppress(ValidationError):
                    if not news.retain and (reply := Reply.model_validate_json(news.payload)).id == request.id:
                        return reply
            else:
                reached |= news == LinkChanged(True)
                link.publish(request_message(topics, request))
    if not reached:
        raise RunError(f"the broker at {broker.url} could not be reached within {timeout:g} s; nothing was sent")
    raise RunError(
        f"no dispatcher answered under {prefix} within {timeout:g} s. To repeat this safely, add --id {request.id}"
    )
