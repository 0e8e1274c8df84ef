import os

import pytest

from dteps.errors import InputError
from dteps.support.files import read_text, write_atomically

TEXT = "// café\nmdp\nmodule m\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
def test_every_way_of_saving_reads_the_same(tmp_path, encoding, ending):
    (tmp_path / "f").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(tmp_path / "f") == TEXT


def test_curly_quotes_from_windows(tmp_path):
    (tmp_path / "f").write_bytes("F “goal”".encode("cp1252"))
    assert read_text(tmp_path / "f") == "F “goal”"


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "no file"), (b"PK\3\4\0\0\1\2\3\4\5\6", "not a text file"), (b"\xff\xfem", "damaged")],
)
def test_unreadable_files(tmp_path, content, message):
    if content:
        (tmp_path / "f").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "f")


def test_a_folder(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


def test_writing_creates_the_folder_and_leaves_one_file(tmp_path):
    path = tmp_path / "new" / "f"
    write_atomically(path, b"old")
    write_atomically(path, "ε\n")
    assert path.read_bytes() == "ε\n".encode()
    assert os.listdir(path.parent) == ["f"]


def test_a_failed_write_leaves_nothing_behind(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(OSError):
        write_atomically(tmp_path / "taken", "text")
    assert os.listdir(tmp_path) == ["taken"]
