"""Whom the server answers, and what becomes of its worker processes."""

import ast
import asyncio
import http.client
import importlib.util
import json
import os
import socket
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from serving import serving
from tornado.httpclient import HTTPRequest
from tornado.websocket import websocket_connect

import planner
from planner.web import server
from planner.web.opening import opening
from planner.web.session import Session

SCHAEFER = (Path(__file__).parents[2] / "scenarios" / "schaefer.toml").read_text(encoding="utf-8")
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


@pytest.fixture(scope="module")
def own():
    """The server's host and port."""
    with serving() as address:
        yield urlsplit(address).netloc


def get(own, path="/", **headers):
    """Whatever the headers say, the request goes to the test's own server."""
    connection = http.client.HTTPConnection(own, timeout=60)
    connection.request("GET", path, headers=headers)
    response = connection.getresponse()
    connection.close()
    return response


def test_only_its_own_names_and_origin_are_answered(own):
    port = own.partition(":")[2]
    assert get(own).status == get(own, Host=f"localhost:{port}").status == 200
    assert "default-src 'none'" in get(own).headers["Content-Security-Policy"]
    assert get(own, "/socket", Origin=f"http://{own}", **UPGRADE).status == 101
    for name in (f"other.invalid:{port}", f"localhost.other.invalid:{port}", "localhost"):
        assert get(own, Host=name).status == 403
        assert get(own, "/socket", Host=name, Origin=f"http://{name}", **UPGRADE).status == 403
    for origin in ("http://other.invalid", "null", "http://127.0.0.1"):
        assert get(own, "/main.js", Origin=origin).status == 403
        assert get(own, "/socket", Origin=origin, **UPGRADE).status == 403
    assert get(own, "/socket", **UPGRADE).status == 403


def test_only_the_files_of_the_page_are_served(own):
    assert get(own, "/main.js").headers["Content-Type"].startswith("text/javascript")
    assert [get(own, path).status for path in ("/../server.py", "/%2e%2e/server.py", "/none.js")] == [
        403,
        403,
        404,
    ]


def test_a_message_that_makes_no_sense_is_answered_and_one_too_large_ends_the_connection(own):
    async def talk():
        page = await websocket_connect(HTTPRequest(f"ws://{own}/socket", headers={"Origin": f"http://{own}"}))
        assert json.loads(await page.read_message())["hello"]["first"]["name"] == "predator-prey"
        for message in ("{", "[]", '{"id": 1, "task": "load"}'):
            await page.write_message(message)
            assert "not understood" in json.loads(await page.read_message())["error"]["message"]
        page.write_message(" " * (server.MAX_MESSAGE + 1)).add_done_callback(lambda sent: sent.exception())
        assert await page.read_message() is None

    asyncio.run(talk())


def test_it_listens_on_loopback_and_moves_only_from_the_usual_port(cli, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        status, _, err = cli("serve", "--port", port, "--no-browser")
        assert status == 2 and f"cannot listen on {port}" in err
        monkeypatch.setattr(server, "USUAL_PORT", port)
        (other,) = server._listen(None)
        with other:
            assert other.getsockname()[0] == "127.0.0.1" and other.getsockname()[1] != port


def test_without_the_extra_the_command_says_how_to_install_it(cli, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name == "tornado" else find(name))
    status, _, err = cli("serve", "--port", 0, "--no-browser")
    assert status == 2 and "harvest-planner[web]" in err


def test_cancelling_ends_the_process_and_a_dead_worker_is_replaced():
    async def work():
        replies = asyncio.Queue()
        session = Session(replies.put_nowait)

        async def begin():
            await session._long.prepare()
            session.receive(json.dumps({"id": 1, "task": "advise", "text": SCHAEFER, "values": {}}))
            await asyncio.sleep(0)  # lets the request start
            return session._long._process

        process = await begin()
        session.receive('{"id": 0, "task": "cancel"}')
        assert await replies.get() == {"id": 1, "cancelled": True}
        with pytest.raises(ProcessLookupError):
            os.kill(process.pid, 0)
        (await begin()).kill()
        assert "stopped unexpectedly" in (await replies.get())["error"]["message"]
        session.receive(json.dumps({"id": 2, "task": "advise", "text": "title =", "values": {}}))
        assert (await replies.get())["error"]["line"] == 1
        await session.close()
        assert not Path(session._folder.name).exists()

    asyncio.run(work())


def test_the_tables_of_a_scenario_on_the_command_line_are_written_out(tmp_path):
    (tmp_path / "ages.csv").write_text("age,weight\n1,0.25\n2,1.75\n")
    (tmp_path / "cod.toml").write_text(
        'time = "discrete"\n[stocks.cod]\nweight = { table = "ages.csv" }\nmaturity = [0, 1]\n'
        "mortality = 0.2\nrecruitment = 100\n"
    )
    text = opening(str(tmp_path / "cod.toml"))["first"]["text"]
    assert "weight = [0.25, 1.75]" in text and "ages.csv" not in planner.loads(text).to_toml()


def test_the_page_imports_only_the_public_interface():
    for file in Path(server.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module == "planner":
                assert {alias.name for alias in node.names} <= set(planner.__all__)
            elif isinstance(node, ast.ImportFrom) and node.module.startswith("planner."):
                assert node.module.startswith("planner.web.")
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "planner":
                assert node.attr in planner.__all__
