import pytest

from polysys.accuracy import Derived


@pytest.fixture
def doubles_only(monkeypatch):
    monkeypatch.setattr(Derived, "_decided", lambda *_: pytest.fail("it left LAPACK"))
