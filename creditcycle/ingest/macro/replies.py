"""A reply's JSON, or the failure that it reports, which both APIs may do with HTTP 200."""

import codecs
import json
import re
from typing import Annotated, Any, TypeVar

from pydantic import AllowInfNan, Strict, TypeAdapter, ValidationError

from creditcycle.errors import CreditcycleError

Shape = TypeVar("Shape")
Number = Annotated[float, Strict(), AllowInfNan(False)]


class ReplyError(CreditcycleError):
    """A reply without usable data."""


class BusyError(ReplyError):
    """One that a later attempt may mend."""


class NoDataError(ReplyError):
    """The service works, but the series is empty or has stopped."""


class ArchivedError(NoDataError):
    """The service no longer has the series."""


def decoded(body: bytes) -> Any:
    """The JSON of a reply that reports no failure."""
    try:
        content = json.loads(body)
    except (ValueError, RecursionError):
        if fault := re.search(rb"<faultstring>([^<]*)", body):
            raise ReplyError(f"the service's error {fault[1].decode(errors='replace')}") from None
        is_markup = body.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"<")
        raise BusyError("HTML or XML, not JSON" if is_markup else "incomplete JSON") from None
    match content:
        case [{"message": messages}, *_] | {"error": messages}:
            raise _reported(messages)
        case {"warning": messages} if "value" not in content:
            raise _reported(messages)
    return content


def _reported(messages: object) -> ReplyError:
    listed = messages if isinstance(messages, list) else [messages]
    parts = ("id", "status", "key", "value", "label")
    texts = [
        " ".join(str(message[key]) for key in parts if key in message)
        if isinstance(message, dict)
        else str(message)
        for message in listed
    ]
    text = "; ".join(dict.fromkeys(texts))[:500]
    statuses = {str(message.get("status")) for message in listed if isinstance(message, dict)}
    later = statuses & {"413", "429", "500", "502", "503", "504"} and "TOO_BIG" not in text
    # The World Bank's code for an archived indicator, and Eurostat's for a withdrawn dataset.
    if "404" in statuses or any(isinstance(m, dict) and str(m.get("id")) == "175" for m in listed):
        return ArchivedError(f"the service's error {text}")
    return (BusyError if later else ReplyError)(f"the service's error {text}")


def validated(shape: type[Shape], content: object) -> Shape:
    try:
        return TypeAdapter(shape).validate_python(content)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise ReplyError(f"JSON of another shape ({place or 'top'}: {first['msg']})") from None
