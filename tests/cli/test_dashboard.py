import http.client
import json
import socket
import subprocess
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import pytest
import zmq
from playwright.sync_api import expect

from sdrshare import _sockets, _wire
from tests.daemon.rig import Daemon, file_source
from tests.support import run_cli, start_cli, wait_until
from tests.view.browser import MARKUP, assert_fits_every_screen, open_page

POINTS_ON_AXIS = """axis => (document.querySelector('#chart').data ?? [])
    .filter(trace => trace.yaxis === axis && trace.mode !== 'lines').flatMap(trace => trace.y)
    .filter(value => value !== null)"""
WATERFALL = """document.querySelector('#chart').data.filter(trace => trace.type === 'heatmap')
    .map(({y0, dy, zmin, zmax}) => ({y0, dy, zmin, zmax}))[0]"""
OUR_MARKS = "document.querySelector('#chart').data.find(trace => trace.name === 'ours').x"


@contextmanager
def dashboard(*arguments):
    with start_cli("dashboard", "--listen", 0, *arguments, stdout=subprocess.PIPE, text=True) as process:
        try:
            process.url = process.stdout.readline().strip()
            yield process
        finally:
            process.terminate()
    assert process.returncode == 0


def fetch(server, path, method="GET", **headers):
    with closing(http.client.HTTPConnection(urlsplit(server.url).netloc, timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read()


def test_it_follows_a_daemon_through_sharing_holding_death_and_restart(tmp_path):
    settings = {**file_source(tmp_path), "daemon.name": MARKUP}
    with (
        Daemon(tmp_path, settings) as daemon,
        dashboard(daemon.peer.events_endpoint, f"spare=ipc://{tmp_path}/nobody") as server,
        open_page(server.url) as page,
    ):
        states = page.locator("#nodes .pill")
        daemon.wait_for_bursts()
        expect(states).to_have_text(["Sharing", "Not heard"])
        expect(page.locator("#nodes button")).to_have_text([MARKUP, "spare"])
        expect(page.locator("h1")).to_have_text("1 of 2 nodes sharing")
        expect(page.locator("#levels tbody tr")).to_have_count(2)
        energies_db, powers_dbm, sinr_db = (
            wait_until(lambda axis=axis: page.evaluate(POINTS_ON_AXIS, axis)) for axis in ("y", "y2", "y3")
        )
        assert -27 < min(energies_db) <= max(energies_db) < -11
        assert set(powers_dbm) <= {round(burst["power_dbm"], 1) for burst in daemon.bursts}
        assert set(sinr_db) == {20}
        band = wait_until(lambda: page.evaluate(WATERFALL))
        assert (band["y0"], band["dy"] * 256) == (-125, 250)
        # Two levels of noise, each spread over 256 bins.
        assert -60 < band["zmin"] < band["zmax"] < -20
        wait_until(lambda: page.evaluate(OUR_MARKS))
        expect(page.locator("#band")).to_contain_text("The whole band is sensed")
        assert page.locator("img").count() == 0
        assert_fits_every_screen(page)

        page.check("#freeze")
        polls = len(page.requested)
        wait_until(lambda: page.title() and len(page.requested) > polls + 1)
        frozen = page.evaluate(POINTS_ON_AXIS, "y")
        daemon.peer.report = None
        expect(page.locator("#reason")).to_contain_text("Holding: ")
        expect(page.locator("#reason")).to_contain_text("SINR")
        assert page.evaluate(POINTS_ON_AXIS, "y") == frozen
        page.uncheck("#freeze")
        wait_until(lambda: page.evaluate(POINTS_ON_AXIS, "y") != frozen)
        daemon.stop()
        expect(states.first).to_have_text("Gone quiet")
        with Daemon(
            tmp_path, {**settings, "daemon.name": "again", "zmq.events": daemon.peer.events_endpoint}
        ):
            expect(page.locator("#name")).to_have_text("again")

        page.get_by_role("button", name="spare").click()
        expect(page.locator("#reason")).to_contain_text("nothing heard yet from ipc://")
        page.select_option("#window", "30")
        wait_until(lambda: page.evaluate("document.querySelector('#chart').layout.xaxis.range[0]") == -30)
        assert all(address.startswith((server.url, "data:")) for address in page.requested)
        server.terminate()
        expect(page.locator("#offline")).to_be_visible()
        server.wait()


def test_it_is_read_only_and_private(tmp_path):
    with dashboard(f"ipc://{tmp_path}/events") as server:
        assert server.url.startswith("http://127.0.0.1:")
        assert fetch(server, "/", Host="localhost:1")[0] == 200
        assert fetch(server, "/state", Host="rebound.example")[0] == 403
        assert fetch(server, "/state", "POST")[0] == 501
        assert fetch(server, "/../_dashboard.py")[0] == 404
        assert [fetch(server, f"/state?{query}")[0] for query in ("node=x", "window_s=nan", "node=7")] == [
            400,
            400,
            200,
        ]


def test_it_hears_a_daemon_through_curve(tmp_path):
    for name in ("node", "viewer"):
        assert run_cli("keygen", tmp_path / name).returncode == 0
    security = _sockets.Security(str(tmp_path / "node.key_secret"), (str(tmp_path / "viewer.key"),))
    keys = ("--secret-key", tmp_path / "viewer.key_secret", "--daemon-key", tmp_path / "node.key")
    with (
        _sockets.bind(zmq.PUB, "tcp://127.0.0.1:*", security) as link,
        dashboard(link.endpoint, *keys) as server,
    ):

        def reason():
            link.socket.send_multipart(_wire.encode(_wire.StatusEvent("paused", "by hand")))
            return json.loads(fetch(server, "/state")[1])["nodes"][0]["reason"]

        wait_until(lambda: reason() == "by hand")


@pytest.mark.parametrize(
    ("arguments", "mend"),
    [
        (["tcp://roof.invalid:5760"], "--insecure"),
        (["5760"], "tcp://HOST:PORT"),
        (["ipc://events", "--listen", "here"], "HOST:PORT or PORT"),
        (["ipc://events", "--secret-key", "k"], "--daemon-key"),
        (["ipc://events", "--secret-key", "k", "--daemon-key", "a", "--daemon-key", "b"], "one for each"),
    ],
)
def test_mistakes_get_one_message(tmp_path, arguments, mend):
    result = run_cli("dashboard", *arguments, cwd=tmp_path)
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
    assert mend in result.stderr


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run_cli("dashboard", f"ipc://{tmp_path}/e", "--insecure", "--listen", taken.getsockname()[1])
    assert result.returncode == 2
    assert "another --listen" in result.stderr
