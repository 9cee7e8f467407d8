"""The loopback server: ranges, and what it refuses."""

import http.client
import socket
from contextlib import closing
from dataclasses import dataclass
from urllib.parse import urlsplit

import pytest

from sr_codec.playback.server import serve

DIGITS = b"0123456789"


@dataclass
class Digits:
    size: int = 10
    content_type = "text/plain"

    def read_from(self, offset):
        yield DIGITS[offset:]
        while True:
            yield DIGITS * 1000


def fetch(url, path, method="GET", **headers):
    with closing(http.client.HTTPConnection(urlsplit(url).netloc)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.getheader("Content-Range"), response.read()


@pytest.fixture(scope="module")
def url():
    with serve({"a b": Digits()}) as url:
        yield url


@pytest.mark.parametrize(
    ("header", "answer"),
    [
        ("", (200, None, DIGITS)),
        ("bytes=4-", (206, "bytes 4-9/10", b"456789")),
        ("bytes=2-3", (206, "bytes 2-3/10", b"23")),
        ("bytes=8-99", (206, "bytes 8-9/10", b"89")),
        ("bytes=-3", (206, "bytes 7-9/10", b"789")),
        ("bytes=10-", (416, "bytes */10", b"")),
        ("bytes=1-2,4-5", (200, None, DIGITS)),
    ],
)
def test_ranges(url, header, answer):
    assert fetch(url, urlsplit(url).path + "a%20b", Range=header) == answer


def test_only_the_named_resource_under_the_secret_is_served(url):
    secret = urlsplit(url).path
    for path in "/", "/a%20b", secret, f"{secret}other", f"{secret}../a%20b", f"{secret[:-2]}/a%20b", "/%C3%A9/a%20b":
        assert fetch(url, path)[0] == 404, path
    assert fetch(url, f"{secret}a%20b", "HEAD") == (200, None, b"")
    assert fetch(url, f"{secret}a%20b", "DELETE")[0] == 501


def test_each_server_is_on_loopback_with_a_secret_of_its_own(url):
    with serve({}) as other:
        assert urlsplit(other).hostname == "127.0.0.1"
        assert urlsplit(other).path != urlsplit(url).path and len(urlsplit(other).path) > 32


def test_it_ends_with_its_block_even_while_clients_stall():
    with serve({"long": Digits(1 << 50)}) as url:
        address = urlsplit(url).hostname, urlsplit(url).port
        silent, slow = socket.create_connection(address), socket.create_connection(address)
        slow.sendall(f"GET {urlsplit(url).path}long HTTP/1.0\r\n\r\n".encode())
        assert slow.recv(12) == b"HTTP/1.0 200"
    with silent, slow:
        assert silent.recv(1) == b""
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(address)
