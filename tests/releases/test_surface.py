"""What a release let programs name is still there. Add freely, but never edit a snapshot."""

import pytest

from tests.reference import REPOSITORY
from tests.releases.surface import surface

SNAPSHOTS = sorted((REPOSITORY / "tests/data").glob("surface-*.txt"))


@pytest.mark.parametrize("snapshot", SNAPSHOTS, ids=lambda file: file.stem)
def test_nothing_released_is_renamed_moved_or_gone(snapshot):
    released = snapshot.read_text(encoding="utf-8").splitlines()
    assert released
    assert sorted(set(released) - set(surface())) == []
