import hashlib
import os
import subprocess
import sys
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
import sqlalchemy as sa
import urllib3
from helpers import assert_same_tables, command, edited

import padpy
from padpy import PadpyError
from padpy.database.formats.locations import locate_target
from padpy.database.formats.text_files import table_files
from padpy.database.store import schema
from padpy.database.store.sql_tables import change_store, write_store
from padpy.database.tables.columns import TABLES


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        server, name = self.server, self.path.partition("?")[0].rpartition("/")[2]
        fault = server.faults.pop(0) if server.faults and name == "IpmKernels.txt" else None
        body = b"<!DOCTYPE html><p>Sign in" if fault == "html" else server.files.get(name, b"")
        tag = f'"{hashlib.sha256(body).hexdigest()}"'
        unchanged = self.headers.get("If-None-Match") == tag and not fault
        status = fault if isinstance(fault, int) else 404 if not body else 304 if unchanged else 200
        server.log.append((self.path, status))
        if fault == "stall":
            server.stalled.set()
            server.released.wait(30)
            return
        self.send_response(status)
        for header in {
            "ETag": tag,
            "Retry-After": "7" if status == 429 else "0",
            "Content-Length": len(body) * (status == 200),
        }.items():
            self.send_header(*header)
        self.end_headers()
        if status == 200:
            self.wfile.write(body[:100] if fault == "cut" else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(examples, monkeypatch):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Mirror)
    server.files, server.faults, server.log, server.waits = dict(table_files(examples._tables)), [], [], []
    server.stalled, server.released = threading.Event(), threading.Event()
    server.url = f"http://127.0.0.1:{server.server_port}/tables"
    monkeypatch.setattr("padpy.database.store.mirror.time", SimpleNamespace(sleep=server.waits.append))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.released.set()
    server.shutdown()
    server.server_close()


def test_a_download_is_recorded_and_revalidated(mirror, examples, store):
    database = padpy.download(store, url=mirror.url)
    assert_same_tables(database, examples)
    assert (database.provenance.source, database.provenance.content_hash) == (
        mirror.url,
        examples.provenance.content_hash,
    )
    mirror.log.clear()
    mirror.files["ParameterValues.txt"] = mirror.files["ParameterValues.txt"].replace(b"0.884998", b"0.9")
    assert padpy.download(store, url=mirror.url).proto("draco1").parameters["g_sd"] == 0.9
    assert sorted(status for _, status in mirror.log) == [200] + [304] * 10


def test_a_ref_and_absent_targets(mirror):
    del mirror.files["TestTargets.txt"]
    assert padpy.download(url=mirror.url + "/{ref}", ref="v1")["TestTargets"].empty
    assert mirror.log[0][0] == "/tables/v1/Metadata.txt"


@pytest.mark.parametrize(("fault", "waits"), [(429, [7, 7]), (500, [0.5, 1]), ("cut", [0.5, 1]), ("stall", [0.5, 1])])
def test_passing_faults_are_retried(mirror, examples, fault, waits):
    mirror.faults = [fault, fault]
    assert padpy.download(url=mirror.url, timeout=0.5).ids == examples.ids
    assert mirror.waits == waits


@pytest.mark.parametrize("fault", [404, "html", 429, 500, "cut", "stall"])
def test_lasting_faults_leave_the_earlier_store(mirror, examples, store, fault):
    mirror.faults = [fault] * 2
    with pytest.raises(PadpyError, match="404|web page|no earlier download"):
        padpy.download(store, url=mirror.url, timeout=0.5, retries=1)
    mirror.faults = []
    padpy.download(store, url=mirror.url)
    mirror.faults = [fault] * 2
    with (
        pytest.raises(PadpyError)
        if fault in (404, "html")
        else pytest.warns(padpy.PadpyWarning, match="earlier download")
    ):
        padpy.download(store, url=mirror.url, timeout=0.5, retries=1)
    assert_same_tables(padpy.load(store), examples)


def test_a_users_store_is_not_replaced_unasked(mirror, examples, store):
    examples.subset("carpo1").save(store)
    with pytest.raises(PadpyError, match="overwrite"):
        padpy.download(store, url=mirror.url)
    assert padpy.download(store, url=mirror.url, overwrite=True).ids == examples.ids


def test_the_command_and_a_kill_in_mid_download(mirror):
    assert command("download", "--url", mirror.url).returncode == 0
    mirror.faults = ["stall"]
    process = subprocess.Popen([sys.executable, "-m", "padpy", "download", "--url", mirror.url])
    assert mirror.stalled.wait(60)
    process.kill()
    process.wait()
    listed = command("list")
    assert "downloaded store" in listed.stderr
    assert "carpo1" in listed.stdout


def test_a_cut_is_seen_even_if_urllib3_lets_it_pass(mirror, monkeypatch):
    """As urllib3 1.26 does."""
    original = urllib3.HTTPResponse.__init__
    monkeypatch.setattr(
        urllib3.HTTPResponse,
        "__init__",
        lambda self, *args, **options: original(self, *args, **options | {"enforce_content_length": False}),
    )
    mirror.faults = ["cut"]
    with pytest.raises(PadpyError, match="the connection was cut"):
        padpy.download(url=mirror.url, retries=0)


@pytest.mark.parametrize("name", [name for name in TABLES if name != "TestTargets"])
def test_a_table_that_lost_its_rows(mirror, tmp_path, name):
    mirror.files[f"{name}.txt"] = mirror.files[f"{name}.txt"].partition(b"\n")[0] + b"\n"
    with pytest.raises(PadpyError, match=name):
        padpy.download(tmp_path / "a.sqlite", url=mirror.url)
    assert not list(tmp_path.iterdir())


def test_tables_that_no_entry_needs_may_be_empty(mirror, examples):
    mirror.files = dict(table_files(examples.subset("carpo1", "bank01", "crowd1")._tables))
    with pytest.warns(padpy.PadpyWarning, match="only the header of EnvironmentalVariables, ParSetIndices"):
        assert len(padpy.download(url=mirror.url)) == 3


def test_the_etags_of_an_earlier_release_are_not_trusted(mirror, examples, tmp_path):
    facts = dict(padpy.download(path := tmp_path / "a.sqlite", url=mirror.url).facts)
    del facts["lengths_checked"]
    write_store(path, examples.subset("carpo1")._tables, facts, overwrite=True)
    assert padpy.download(path, url=mirror.url).ids == examples.ids


@pytest.mark.parametrize("form", ["http://hunter2@{}", "http://me:hunter2@{}", "http://{}?private_token=hunter2"])
def test_a_mirrors_token_is_not_recorded(mirror, tmp_path, capsys, form):
    url = form.format(mirror.url.removeprefix("http://"))
    padpy.download(path := tmp_path / "a.sqlite", url=url)
    database = padpy.download(path, url=url)
    assert mirror.log[-1][1] == 304
    assert "hunter2" not in f"{database!r} {database.cite()} {capsys.readouterr()}"
    assert b"hunter2" not in path.read_bytes()


def test_it_says_where_it_stored_and_load_opens_that(mirror, tmp_path, capsys, monkeypatch, examples):
    with pytest.warns(padpy.PadpyWarning, match="built-in examples"):
        padpy.load()
    padpy.download(url=mirror.url)
    assert f"Stored in {tmp_path / 'home' / 'padrino.sqlite'}" in capsys.readouterr().err
    assert padpy.load().provenance.source == mirror.url
    examples.subset("carpo1").save(tmp_path / "own")
    monkeypatch.setenv("PADPY_DB", str(tmp_path / "own"))
    assert padpy.load().ids == ["carpo1"]


def test_a_damaged_download_is_replaced_on_request(mirror, examples, tmp_path):
    padpy.download(url=mirror.url)
    os.truncate(tmp_path / "home" / "padrino.sqlite", 20_000)
    with pytest.raises(PadpyError, match="damaged.*--overwrite"):
        padpy.download(url=mirror.url)
    assert padpy.download(url=mirror.url, overwrite=True).ids == examples.ids


def test_an_endless_answer(mirror, monkeypatch):
    monkeypatch.setattr(padpy.limits, "max_unpacked_bytes", 1000)
    with pytest.raises(PadpyError, match="max_unpacked_bytes"):
        padpy.download(url=mirror.url)


def test_a_fragment_is_neither_sent_nor_shown(mirror):
    with pytest.warns(padpy.PadpyWarning, match="What follows '#'"):
        assert padpy.download(url=mirror.url + "#hunter2").provenance.source == mirror.url
    assert mirror.log[0][0] == "/tables/Metadata.txt"
    with pytest.raises(PadpyError, match="%23"):
        padpy.download(url=mirror.url.replace("//", "//127.0.0.1:1#2@"))


@pytest.mark.parametrize("timeout", [float("inf"), 10**400, None, (5, 1e300)], ids=["inf", "huge", "none", "pair"])
def test_an_endless_timeout(mirror, examples, timeout):
    assert padpy.download(url=mirror.url, timeout=timeout).ids == examples.ids


@pytest.fixture
def mine(examples):
    return replace(examples.proto("bank01"), id="mine01")


@pytest.mark.parametrize("overwrite", [False, True])
def test_an_entry_that_is_added_during_the_fetch_stays(mirror, mine, store, overwrite):
    padpy.download(store, url=mirror.url)
    mirror.files["ParameterValues.txt"] = mirror.files["ParameterValues.txt"].replace(b"0.884998", b"0.9")

    def add_meanwhile(done, total):
        if done == total:
            padpy.add(mine, store)

    with pytest.raises(PadpyError, match="while the tables were fetched.*would lose the added entries mine01"):
        padpy.download(store, url=mirror.url, overwrite=overwrite, progress=add_meanwhile)
    assert "mine01" in padpy.load(store)


def test_a_store_that_is_made_during_the_first_fetch_stays(mirror, mine, tmp_path):
    own = tmp_path / "home" / "padrino.sqlite"
    with pytest.raises(PadpyError, match="would lose its entries mine01"):
        padpy.download(url=mirror.url, progress=lambda done, total: done == total and padpy.add(mine, own))
    assert padpy.load(own).ids == ["mine01"]


def test_a_later_download_tells_edits_from_damage(mirror, examples, mine, store):
    changed = edited(examples, "ParameterValues", "0.884998", parameter_value=0.9)
    padpy.download(store, url=mirror.url).with_changes(padpy.diff(examples, changed)).save(store, overwrite=True)
    padpy.add(mine, store)
    padpy.remove(store, "sheep1")
    loss = "the added entries mine01; the changes to draco1; the removal of sheep1"
    with pytest.raises(PadpyError, match=f"--overwrite\\) would lose {loss}") as refusal:
        padpy.download(store, url=mirror.url)
    assert "damaged" not in str(refusal.value)
    with pytest.warns(padpy.PadpyWarning, match=f"has lost {loss}"):
        fresh = padpy.download(store, url=mirror.url, overwrite=True)
    assert_same_tables(fresh, examples)
    assert fresh.provenance.changes == ()


def test_an_addition_by_an_earlier_release_is_told_too(mirror, examples, mine, tmp_path):
    tables = (examples + padpy.Database.from_protos(mine)).content.tables
    facts = {"source": f"{mirror.url}, with additions", "date": "2025-01-01", "content_hash": "1"}
    write_store(path := tmp_path / "a.sqlite", tables, facts | {"changes": '[["0", ["carpo1"]]]'}, overwrite=False)
    with pytest.raises(PadpyError, match="would lose the added entries mine01; the changes to carpo1"):
        padpy.download(path, url=mirror.url)


def test_an_addition_that_was_removed_again_is_no_loss(mirror, mine, tmp_path):
    padpy.download(path := tmp_path / "a.sqlite", url=mirror.url)
    padpy.add(mine, path)
    padpy.remove(path, "mine01")
    assert padpy.download(path, url=mirror.url).provenance.source == mirror.url


def test_a_cell_that_another_program_changed_does_not_pass_for_downloaded(mirror, examples, store):
    padpy.download(store, url=mirror.url)
    update = sa.update(schema.padrino["ParameterValues"]).filter_by(parameter_name="g_sd").values(parameter_value=7)
    change_store(locate_target(store), lambda connection: connection.execute(update))
    with pytest.raises(PadpyError, match="another program has changed them.*--overwrite"):
        padpy.download(store, url=mirror.url)
    assert padpy.load(store).proto("draco1").parameters["g_sd"] == 7
    assert_same_tables(padpy.download(store, url=mirror.url, overwrite=True), examples)


@pytest.mark.parametrize("as_url", [False, True])
def test_a_folder_on_this_computer_is_a_mirror(examples, tmp_path, as_url):
    examples.save(folder := tmp_path / "my tables #1")
    database = padpy.download(tmp_path / "a.sqlite", url=folder.as_uri() if as_url else str(folder))
    assert_same_tables(database, examples)
    assert database.provenance.source == str(folder.resolve())


def test_what_is_no_folder_of_tables_is_refused_with_advice(examples, tmp_path):
    examples.save(tmp_path / "a.zip")
    for name, message in {"": "lacks Metadata.txt.*PADPY_DB", "a.zip": "PADPY_DB", "b": "neither a folder nor"}.items():
        with pytest.raises(PadpyError, match=message):
            padpy.download(tmp_path / "a.sqlite", url=str(tmp_path / name))
    assert not (tmp_path / "a.sqlite").exists()
