import subprocess
import sys

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from helpers import assert_same_tables, edited

import padpy
from padpy import PadpyError
from padpy.database import revisions, schema
from padpy.database import store as sql
from padpy.database.connection import Connector
from padpy.database.locations import locate


def connect(place):
    return Connector(locate(place), create=True)


def write_first_revision(place, database):
    with connect(place).transaction(write=True) as connection:
        revisions.upgrade(connection, "0001")
        sql.insert_tables(connection, database._tables)


def test_a_round_trip(examples, store):
    database = edited(examples, "Metadata", "draco1", remark="'; DROP TABLE x; --\0", lat="north", mine=1.5)
    database.save(store)
    assert_same_tables(padpy.load(store), database)
    assert padpy.load(store).provenance == database.provenance
    with pytest.raises(PadpyError, match="already exists"):
        examples.save(store)
    padpy.load(store).subset("carpo1").save(store, overwrite=True)
    assert padpy.load(store).ids == ["carpo1"]


def test_migrations_give_the_schema(examples, store):
    examples.save(store)
    with connect(store).transaction() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_an_older_store_is_upgraded(examples, store):
    write_first_revision(store, examples)
    assert_same_tables(padpy.load(store), examples)
    with connect(store).transaction() as connection:
        assert revisions.revision_of(connection, "") == schema.REVISION


def test_a_newer_store_is_refused_untouched(examples, store):
    examples.save(store)
    with connect(store).transaction(write=True) as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    for action in (lambda: padpy.load(store), lambda: examples.subset("carpo1").save(store, overwrite=True)):
        with pytest.raises(PadpyError, match="newer padpy"):
            action()
    with connect(store).transaction() as connection:
        assert sql.select_ids(connection) == examples.ids


@pytest.mark.parametrize("older", [False, True])
def test_reading_needs_no_write_access(examples, postgres, older):
    write_first_revision(postgres, examples) if older else examples.save(postgres)
    read_only = sa.make_url(postgres).update_query_dict({"options": "-c default_transaction_read_only=on"})
    assert padpy.load(read_only).subset(kingdom="Animalia").proto("sheep1") == examples.proto("sheep1")


def test_reading_leaves_an_sqlite_file_alone(examples, tmp_path):
    examples.save(path := tmp_path / "a.sqlite")
    path.chmod(0o444)
    before = path.read_bytes()
    assert padpy.load(f"sqlite:///{path}").subset(kingdom="Animalia").ids == ["sheep1"]
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


def test_passwords_never_show(examples, postgres):
    url = sa.make_url(postgres).set(password="hunter2")
    examples.save(url)
    database = padpy.load(url)
    assert "hunter2" not in f"{database!r} {database.provenance} {database.cite()}"
    for action in (
        lambda: examples.save(url),
        lambda: padpy.load(url.set(database="absent")),
        lambda: padpy.load("postgresql://u:hunter2@x@/"),
    ):
        with pytest.raises(PadpyError) as caught:
            action()
        assert "hunter2" not in str(caught.value)


def test_a_kill_in_mid_save_leaves_the_earlier_store(examples, store):
    examples.subset("carpo1").save(store)
    script = (
        "import os, sys, padpy, padpy.database.store as store\n"
        "store.set_provenance = lambda *_: os.kill(os.getpid(), 9)\n"
        "padpy.examples().save(sys.argv[1], overwrite=True)"
    )
    assert subprocess.run([sys.executable, "-c", script, store]).returncode != 0
    assert_same_tables(padpy.load(store), examples.subset("carpo1"))


def test_two_writers_take_turns(examples, store):
    script = (
        "import sys, padpy\nfor _ in range(6): padpy.examples().subset(sys.argv[2]).save(sys.argv[1], overwrite=True)"
    )
    writers = [subprocess.Popen([sys.executable, "-c", script, store, ipm_id]) for ipm_id in ("carpo1", "sheep1")]
    assert [writer.wait() for writer in writers] == [0, 0]
    database = padpy.load(store)
    assert_same_tables(database, examples.subset(database.ids[0]))


def test_a_subset_reads_only_its_own_rows(examples, store, monkeypatch):
    examples.save(store)
    read, original = [], sql.Row
    monkeypatch.setattr(sql, "Row", lambda *parts: read.append(parts[2]["ipm_id"]) or original(*parts))
    assert len(padpy.load(store).subset(kingdom="Animalia")["ParameterValues"]) == 15
    assert read == ["sheep1"] * 15
