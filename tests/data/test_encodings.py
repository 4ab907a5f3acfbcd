"""Text is recoded and checked piece by piece. Python's own codecs give the expected text."""

import pytest
from support import refuses, warns

import capmetrics as cm
from capmetrics.data.files import delimited


@pytest.fixture(params=[512, delimited.PIECE])
def read(request, tmp_path, monkeypatch):
    """The last name in a file that is ASCII until then."""
    monkeypatch.setattr(delimited, "PIECE", request.param)
    above = b"firm,name\n" + b"".join(b"%d,a firm's name\n" % i for i in range(10_000))

    def last_name(name, **options):
        (tmp_path / "t.csv").write_bytes(above + b"10000," + name)
        return cm.read_panel(tmp_path / "t.csv", **options)["name"].iloc[-1]

    last_name.start = len(above) + len(b"10000,")
    return last_name


@pytest.mark.slow
@pytest.mark.parametrize(
    "encoding", ["cp1250", "cp1252", "cp1255", "latin-1", "iso8859-7", "cp437"]
)
def test_every_character_of_a_code_page(read, encoding):
    letters = bytes(range(128, 256)).decode(encoding, "ignore")
    name = f"<{letters}{''.join(each + 'a' * (i % 19) for i, each in enumerate(letters))}>"
    assert read(name.encode(encoding), encoding=encoding) == name


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "shift_jis"])
def test_characters_of_several_bytes(read, encoding):
    name = "日本製鉄" * 300
    assert read(name.encode(encoding.removesuffix("-sig")), encoding=encoding) == name


@pytest.mark.slow
@pytest.mark.parametrize("name", [b"Soci\xe9t\xe9", b"\xed\xa0\x80x", b"\xc0\xafx", b"\x81x"])
def test_what_is_not_utf8_is_windows_1252_however_late(read, name):
    with warns("Windows-1252"):
        assert read(name) == name.decode("cp1252", "replace")


@pytest.mark.parametrize(("encoding", "byte"), [("utf-8", b"\xe9"), ("cp1252", b"\x81")])
def test_a_byte_that_a_stated_encoding_lacks_is_located(read, encoding, byte):
    with refuses(f"not valid {encoding} at byte {read.start + 2}:"):
        read(b"ab" + byte + b"cd", encoding=encoding)


@pytest.mark.slow
@pytest.mark.parametrize("encoding", [None, "cp1252", "shift_jis"])
def test_a_null_character_is_binary_data(read, encoding):
    with refuses("binary data"):
        read(b"a\0b", encoding=encoding)
