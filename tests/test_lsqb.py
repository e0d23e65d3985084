"""LSQB's nine queries through einsum, against their known counts and against DuckDB."""

from functools import cache
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
NUMBERS = range(1, 10)


@pytest.fixture(scope="module")
def lsqb():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT)
        return import_module("bench.lsqb")


@pytest.fixture(scope="module")
def read(lsqb, data_dir):
    if not (data_dir / "lsqb").is_dir():
        pytest.skip(f"no lsqb folder in {data_dir}")
    return cache(lambda name: lsqb.read(data_dir / "lsqb" / name))


@pytest.mark.parametrize(
    ("name", "number"),
    [
        *(("sfexample", number) for number in NUMBERS),
        *(("sf0.003", number) for number in NUMBERS if number != 7),  # 7 has no known count
        *(pytest.param("sf0.1", number, marks=pytest.mark.slow) for number in (3, 6, 9)),
    ],
)
def test_known_counts(name, number, lsqb, read):
    network = read(name)
    found = lsqb.QUERIES[number].count(network.matrices)
    assert type(found) is int and found == network.known[number]


@pytest.fixture(scope="module")
def generated(lsqb, tmp_path_factory):
    pytest.importorskip("duckdb")
    network = lsqb.generate(400, messages=True)
    with lsqb.duckdb.load(network.tables, 1, tmp_path_factory.mktemp("duckdb")) as database:
        yield network, database


@pytest.mark.parametrize("number", NUMBERS)
def test_a_generated_network_against_duckdb(number, lsqb, generated):
    (network, database), query = generated, lsqb.QUERIES[number]
    [expected] = database.execute(query.sql).fetchone()
    assert expected and query.count(network.matrices) == expected
