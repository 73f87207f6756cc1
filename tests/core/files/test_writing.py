import os

import pytest

from bdbattery.core.errors import InputError
from bdbattery.core.files.writing import replacing


def test_a_failure_leaves_the_old_file_and_no_draft(tmp_path):
    (tmp_path / "a.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "a.csv") as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.csv", "old")]


def test_folders_are_made(tmp_path):
    with replacing(tmp_path / "new" / "a.png") as draft:
        draft.write_text(draft.suffix)
    assert (tmp_path / "new" / "a.png").read_text() == ".png"


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_a_link_and_a_mode_are_kept(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    with replacing(link) as draft:
        draft.write_text("new")
    assert link.is_symlink() and target.read_text() == "new" and target.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("name", "cause"), [(".", "it is a folder"), ("file/a.csv", "is a file, not a folder")]
)
def test_an_impossible_place(name, cause, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=cause), replacing(tmp_path / name):
        pass
