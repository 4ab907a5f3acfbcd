"""Downloading and caching, tested against a local server."""

import http.server
import threading
from types import SimpleNamespace

import pooch
import pytest
from support import refuses

import capmetrics as cm

PAGE = b"<!DOCTYPE html><p>Access denied"


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    state = SimpleNamespace(status=200, body=b"sic,year,vship\n2011,1958,1.5\n", agents=[])

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            state.agents.append(self.headers["User-Agent"])
            self.send_response(state.status)
            self.end_headers()
            self.wfile.write(state.body)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        state.address = f"http://127.0.0.1:{server.server_port}/sic.csv"
        state.read = lambda **options: cm.sources.read_nber_ces(
            state.address, cache=tmp_path, **options
        )["shipments"].item()
        yield state
        server.shutdown()


def test_a_download_names_itself_and_is_kept_until_refreshed(site):
    assert site.read(contact="ann@example.org") == 1.5
    site.body = site.body.replace(b"1.5", b"2.5")
    assert site.read() == 1.5
    assert site.agents == [f"capmetrics/{cm.__version__} (ann@example.org)"]
    assert [site.read(refresh=True), site.read()] == [2.5, 2.5]
    site.status = 403
    with refuses(f"could not be downloaded.*Open {site.address} in a browser"):
        site.read(refresh=True)
    assert site.read() == 2.5


@pytest.mark.parametrize("body", [PAGE, b"Try again later\n"])
def test_what_is_not_the_file_is_never_cached(site, tmp_path, body):
    site.body = body
    with refuses("by hand"):
        site.read()
    assert not list(tmp_path.iterdir())


def test_what_the_first_release_cached_is_used_unless_it_is_a_web_page(site, tmp_path):
    kept = pooch.retrieve(site.address, None, path=tmp_path)
    assert site.read() == 1.5 and len(site.agents) == 1
    with open(kept, "wb") as file:
        file.write(PAGE)
    assert site.read() == 1.5
