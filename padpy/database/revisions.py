"""Bringing stores to the current schema."""

import sqlalchemy as sa

from padpy.database import schema
from padpy.database.connection import Connector
from padpy.errors import PadpyError
from padpy.shipped import shipped


def revision_of(connection: sa.Connection, name: str) -> str | None:
    """None if there is no store yet. A revision that this padpy does not know is refused."""
    present = set(sa.inspect(connection).get_table_names())
    if "alembic_version" not in present:
        if clashes := sorted(present & set(schema.metadata.tables)):
            raise PadpyError(f"{name} has a table {clashes[0]} that padpy did not make. It was left untouched.")
        return None
    revision = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    if revision != schema.REVISION and revision not in schema.EARLIER_REVISIONS:
        raise PadpyError(
            f"{name} has the format revision {revision}, from a newer padpy or another program; this one knows up to "
            f"{schema.REVISION}. It was left untouched. Upgrade padpy to open it."
        )
    return revision


def upgrade(connection: sa.Connection, revision: str = schema.REVISION) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(shipped("migrations")).replace("%", "%%"))
    config.attributes["connection"] = connection
    command.upgrade(config, revision)


def current(connector: Connector) -> Connector:
    """Upgrade an older store in place or, where it cannot be written, a copy in memory."""
    with connector.transaction() as connection:
        revision = revision_of(connection, connector.name)
    if revision is None:
        raise PadpyError(f"{connector.name} holds no padpy store. Fill it with padpy download --db, or padpy convert.")
    if revision == schema.REVISION:
        return connector
    try:
        with connector.transaction(write=True) as connection:
            upgrade(connection)
        return connector
    except PadpyError:
        return _upgraded_copy(connector, revision)


def _upgraded_copy(connector: Connector, revision: str) -> Connector:
    copy = Connector(None)
    with connector.transaction() as source, copy.transaction(write=True) as target:
        upgrade(target, revision)
        (old := sa.MetaData()).reflect(target)
        for table in old.sorted_tables:
            if table.name != "alembic_version" and (rows := source.execute(table.select()).mappings().all()):
                target.execute(table.insert(), [dict(row) for row in rows])
        upgrade(target)
    return copy
