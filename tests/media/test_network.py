"""URLs, against servers of our own on the loopback address."""

import http.server
import shutil
import signal
import ssl
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest
from probe import make_video
from round_trip import CLASSIC

import sr_codec
from sr_codec.media import watchdog


@contextmanager
def serving(data, *, stall=False, tls=None):
    """Yield a URL, and an event that is set once `data` has been sent. With `stall`, more is promised."""
    sent, done = threading.Event(), threading.Event()

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            if data:
                self.send_response(200)
                self.send_header("Content-Length", str(len(data) * (2 if stall else 1)))
                self.end_headers()
                self.wfile.write(data)
            sent.set()
            if stall:
                done.wait()

        def log_message(self, *arguments):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"{'https://localhost' if tls else 'http://127.0.0.1'}:{server.server_port}/in.mkv", sent
        finally:
            done.set()
            server.shutdown()


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """More frames than are read on opening."""
    return make_video(tmp_path_factory.mktemp("served") / "in.mkv", 300).read_bytes()


@pytest.mark.parametrize(("number", "share"), [(signal.SIGINT, 0), (signal.SIGTERM, 0.95)], ids=["opening", "reading"])
def test_a_signal_stops_a_stalled_url(film, tmp_path, number, share):
    output = tmp_path / "out.mp4"
    output.write_bytes(b"older")
    with serving(film[: int(share * len(film))], stall=True) as (url, sent):
        command = [sys.executable, "-m", "sr_codec", "encode", url, "-o", output, "--mode", "classic", "--force"]
        with subprocess.Popen(command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
            assert sent.wait(60)
            while share and len(list(tmp_path.iterdir())) == 1:  # until it writes
                assert process.poll() is None
            process.send_signal(number)
            assert process.wait() == 128 + number
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"older"]


@pytest.mark.parametrize("share", [0, 0.95], ids=["opening", "reading"])
def test_a_stalled_url_times_out(film, tmp_path, monkeypatch, share):
    monkeypatch.setattr(watchdog, "TIMEOUT_S", 0.5)
    with (
        serving(film[: int(share * len(film))], stall=True) as (url, _),
        pytest.raises(sr_codec.InputError, match=r"timed out after waiting 0\.5 s"),
    ):
        sr_codec.encode(url, tmp_path / "out.mp4", CLASSIC)
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not shutil.which("openssl"), reason="no openssl to make a certificate")
@pytest.mark.parametrize("name", ["localhost", "other.invalid"])
def test_a_certificate_is_verified(film, tmp_path, name):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    request = f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} -addext"
    files = ["-out", certificate, "-keyout", key]
    subprocess.run([*request.split(), f"subjectAltName=DNS:{name}", *files], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    trusting = sr_codec.InputOptions(ca_file=certificate, duration=0.1)
    with serving(film, tls=tls) as (url, _):
        with pytest.raises(sr_codec.InputError, match=r"certificate is not accepted.*--ca-file"):
            sr_codec.encode(url, tmp_path / "out.mp4", CLASSIC, options=None if name == "localhost" else trusting)
        if name == "localhost":
            assert sr_codec.encode(url, tmp_path / "out.mp4", CLASSIC, options=trusting).frames == 3
