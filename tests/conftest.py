import pytest
from hypothesis import settings

import pgms
from support import shared

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def bundle(tmp_path_factory):
    """A small bundle, trained on virtual people. Tests that change it work on a copy."""
    folder = tmp_path_factory.mktemp("bundle") / "model"
    pgms.train(pgms.virtual(people=3, days=4), folder)
    return folder


@pytest.fixture(scope="session")
def shanghai():
    return pgms.read(shared("shanghai"))
