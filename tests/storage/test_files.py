import os

import pytest

from creditcycle.storage.files import write_whole


@pytest.mark.skipif(os.name != "posix", reason="only there can a folder be synced")
def test_a_file_is_synced_before_it_gets_its_name_and_its_folder_afterwards(tmp_path, monkeypatch):
    target, synced = tmp_path / "table", []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append((os.fstat(fd), target.exists())))
    write_whole(target, b"rows")
    assert [(stat.st_ino, named) for stat, named in synced] == [
        (target.stat().st_ino, False),
        (tmp_path.stat().st_ino, True),
    ]
    assert synced[0][0].st_size == 4
