"""As much of HTTP/1.1 as a read-only page needs: a request's head in, a whole answer out."""

import re
from collections.abc import Callable, Collection
from http import HTTPStatus
from typing import NamedTuple

MAX_HEAD_BYTES = 16_384
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)
HEADERS = (
    f"Content-Security-Policy: {POLICY}\r\n"
    "Cross-Origin-Resource-Policy: same-origin\r\n"
    "X-Content-Type-Options: nosniff\r\n"
    "Referrer-Policy: no-referrer\r\n"
    "Cache-Control: no-store\r\n"
    "Allow: GET, HEAD\r\n"
)
END_OF_HEAD = re.compile(rb"\r?\n\r?\n")
_REQUEST = re.compile(r"([A-Z]+) (/[^\s?]*)(?:\?(\S*))? HTTP/1\.([01])")
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d*)?", re.ASCII)


class Reply(NamedTuple):
    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK


class Answer(NamedTuple):
    data: bytes
    last: bool  # the connection takes no further request


Route = Callable[[str, str], Reply]  # from the path and the query


def refusal(status: HTTPStatus, why: str) -> Reply:
    return Reply(f"{why}\n".encode(), status=status)


def answer(received: bytes, hosts: Collection[str], route: Route) -> Answer | None:
    """None while more of the head may come. Nothing that follows a head is ever interpreted."""
    end = END_OF_HEAD.search(received, 0, MAX_HEAD_BYTES)
    if not end:
        if len(received) < MAX_HEAD_BYTES:
            return None
        too_long = HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE
        return encode(refusal(too_long, "The request is too long."))
    first, *lines = re.split(r"\r?\n", received[: end.start()].decode("latin-1"))
    headers = [(n, v.strip()) for n, _, v in (line.lower().partition(":") for line in lines)]
    request = _REQUEST.fullmatch(first)
    if not request:
        return encode(refusal(HTTPStatus.BAD_REQUEST, "That is not an HTTP/1 request."))
    method, path, query, minor = request.groups("")
    # A page from elsewhere can point its own name at this box, but cannot change this header.
    if _host([value for name, value in headers if name == "host"]) not in hosts:
        why = "Ask for the box by its IP address, or add this name to names under [page]."
        reply = refusal(HTTPStatus.FORBIDDEN, why)
    elif method not in ("GET", "HEAD"):
        reply = refusal(HTTPStatus.METHOD_NOT_ALLOWED, "The page is read-only.")
    else:
        reply = route(path, query)
    last = (
        reply.status is not HTTPStatus.OK
        or minor == "0"
        or end.end() < len(received)
        or ("connection", "close") in headers
        or any(name in ("content-length", "transfer-encoding") for name, _ in headers)
    )
    return encode(reply, last, with_body=method != "HEAD")


def encode(reply: Reply, last: bool = True, with_body: bool = True) -> Answer:
    head = (
        f"HTTP/1.1 {reply.status.value} {reply.status.phrase}\r\n{HEADERS}"
        f"Content-Type: {reply.content_type}\r\nContent-Length: {len(reply.body)}\r\n"
        f"Connection: {'close' if last else 'keep-alive'}\r\n\r\n"
    )
    return Answer(head.encode() + (reply.body if with_body else b""), last)


def _host(values: list[str]) -> str | None:
    """Without its port, which a tunnel changes."""
    match = _HOST.fullmatch(values[0]) if len(values) == 1 else None
    return (match[1] or match[2].rstrip(".")) if match else None
