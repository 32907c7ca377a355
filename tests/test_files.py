import os

import pytest

from planner import InputError
from planner.files import require_writable, write_atomically


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    target = write_atomically(tmp_path / "a.txt", "old")

    def refuse(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", refuse)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(target, "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.txt", "old")]


def test_an_input_is_not_overwritten_under_another_name(tmp_path):
    source = write_atomically(tmp_path / "model.toml", "mine")
    (tmp_path / "link").symlink_to(source)
    with pytest.raises(InputError, match="is an input"):
        write_atomically(tmp_path / "link", "lost", [source])
    assert source.read_text() == "mine"


def test_overwriting_keeps_the_mode_and_follows_a_link(tmp_path):
    target = write_atomically(tmp_path / "real" / "a.csv", "old")
    target.chmod(0o640)
    (tmp_path / "link").symlink_to(target)
    write_atomically(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o640)


@pytest.mark.parametrize("name", ["file/a.csv", "loop", "new/" + "a" * 300, "folder", "a\0b", ""])
@pytest.mark.parametrize("option", ["--csv", "--report"])
def test_an_unwritable_output_is_refused_before_the_work(cli, tmp_path, monkeypatch, option, name):
    (tmp_path / "file").touch()
    (tmp_path / "folder").mkdir()
    (tmp_path / "loop").symlink_to("loop")
    monkeypatch.setattr("planner.cli.commands.sweep.run", None)
    status, _, err = cli("sweep", "schaefer", "--grid", "p=1,2", option, name)
    assert status == 2 and name[:1] in err
    assert sorted(os.listdir()) == ["file", "folder", "loop"]


def test_a_read_only_file_is_not_replaced(tmp_path, monkeypatch):
    target = write_atomically(tmp_path / "a.txt", "old")
    monkeypatch.setattr(os, "access", lambda *_: False)  # a mode would not stop the superuser
    with pytest.raises(InputError, match="read-only"):
        write_atomically(target, "new")


def test_the_longest_name_can_be_written_and_checking_leaves_nothing(tmp_path):
    path = tmp_path / "new" / ("a" * 255)
    require_writable(path)
    assert not os.listdir(tmp_path)
    assert write_atomically(path, "text").read_text() == "text"
