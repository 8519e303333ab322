"""Three databases behind one interface. PostgreSQL is a private server on a unix socket."""

import contextlib
import csv
import os
import shutil
import sqlite3
import subprocess
import tempfile
from decimal import Decimal
from pathlib import Path

import duckdb
import psycopg
import sqlalchemy


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


def declared(types):
    return ", ".join(f"{quoted(name)} {kind}" for name, kind in types.items())


class SQLite:
    dialect, url = "sqlite", "sqlite://"

    def __init__(self):
        self.connection = sqlite3.connect(":memory:")

    def ask(self, query):
        return [value for (value,) in self.connection.execute(query).fetchall()]

    def ask_through_sqlalchemy(self, query):
        engine = sqlalchemy.create_engine(
            self.url, creator=lambda: self.connection, poolclass=sqlalchemy.StaticPool
        )
        with engine.connect() as connection:
            return connection.scalars(sqlalchemy.text(query)).all()

    def load(self, path, types=None):
        """Make the table t of a CSV file. With no types, each column holds text."""
        if shutil.which("sqlite3"):
            copy = path.with_suffix(".db")
            copy.unlink(missing_ok=True)
            create = [f"CREATE TABLE t ({declared(types)})"] if types else []
            command = f".import --csv --skip {len(create)} {path.name} t"
            subprocess.run(["sqlite3", copy, *create, command], check=True, cwd=path.parent)
            with contextlib.closing(sqlite3.connect(copy)) as source:
                source.backup(self.connection)
        else:  # what .import does
            with path.open(newline="", encoding="utf-8") as file:
                names, *rows = csv.reader(file)
            columns = declared(types or dict.fromkeys(names, "TEXT"))
            self.connection.executescript(f"DROP TABLE IF EXISTS t; CREATE TABLE t ({columns})")
            self.connection.executemany(f"INSERT INTO t VALUES ({'?, ' * len(names[1:])}?)", rows)
        for name in map(quoted, types or ()):
            self.connection.execute(f"UPDATE t SET {name} = NULLIF({name}, '')")
        self.connection.commit()

    def close(self):
        self.connection.close()


class DuckDB(SQLite):
    dialect = "duckdb"

    def __init__(self):
        self.connection = duckdb.connect(config={"threads": 1, "memory_limit": "1GB"})

    def load(self, path, types=None):
        """With no types, it guesses them."""
        options = f", types = {list(types.values())}" if types else ""
        source = f"read_csv('{path}', header = true, delim = ',', quote = '\"'{options})"
        self.connection.execute(f"CREATE OR REPLACE TABLE t AS FROM {source}")


class PostgreSQL(SQLite):
    dialect, url = "postgresql", "postgresql+psycopg://"

    @staticmethod
    def programs():
        """The folder of the server's programs, which Debian keeps off the path, or None."""
        found = [*filter(None, [shutil.which("pg_ctl")])]
        found += Path("/usr/lib/postgresql").glob("*/bin/pg_ctl")
        return next((Path(program).resolve().parent for program in found), None)

    def __init__(self):
        self.home = tempfile.mkdtemp()  # a socket's path must be short
        self.user = "nobody" if os.geteuid() == 0 else None  # the server refuses to run as root
        if self.user:
            shutil.chown(self.home, self.user)
        self.control("init", "-o", "-A trust -U postgres -E UTF8 --no-locale --no-sync")
        options = f"-k {self.home} -p 5432 -c listen_addresses='' -c fsync=off"
        self.control("-w", "-l", f"{self.home}/log", "-o", options, "start")
        # No variable of the user's, such as PGHOSTADDR, may lead to another server.
        address = {"host": self.home, "hostaddr": "", "port": 5432, "user": "postgres"}
        self.connection = psycopg.connect(**address, dbname="postgres", autocommit=True)

    def control(self, *arguments):
        command = [self.programs() / "pg_ctl", "-D", f"{self.home}/data", *arguments]
        options = {"cwd": self.home, "env": {"PATH": os.defpath}, "user": self.user}
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **options)

    def ask(self, query):
        """With parameters, even none, psycopg takes each % for the start of one."""
        rows = self.connection.execute(query, []).fetchall()
        return [float(value) if isinstance(value, Decimal) else value for (value,) in rows]

    def load(self, path, types=None):
        """With no types, each column holds text."""
        with path.open(newline="", encoding="utf-8") as file:
            columns = declared(types or dict.fromkeys(next(csv.reader(file)), "TEXT"))
        self.connection.execute(f"DROP TABLE IF EXISTS t; CREATE TABLE t ({columns})")
        with self.connection.cursor().copy("COPY t FROM STDIN CSV HEADER") as copy:
            copy.write(path.read_bytes())

    def close(self):
        self.connection.close()
        self.control("-w", "-m", "immediate", "stop")
        shutil.rmtree(self.home)
