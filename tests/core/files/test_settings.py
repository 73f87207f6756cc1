import pytest

from bdbattery.core import limits
from bdbattery.core.errors import BatteryWarning, InputError
from bdbattery.core.files.settings import Section, read_settings


class Limits(Section):
    max_current_a: float
    strict: bool = False


class Example(Section):
    name: str = ""
    limits: Limits


TEXT = 'format = 1\nname = "été"\n[limits]\nmax_current_a = 1.5\n'
EXPECTED = Example(name="été", limits=Limits(max_current_a=1.5))


@pytest.fixture
def read(tmp_path):
    def saved_and_read(text, encoding="utf-8"):
        (tmp_path / "a.toml").write_bytes(text.encode(encoding))
        return read_settings(tmp_path / "a.toml", Example)

    return saved_and_read


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_as_any_editor_saves_it(encoding, newline, read):
    assert read(TEXT.replace("\n", newline), encoding) == EXPECTED


def test_a_guessed_code_page_is_shown(read):
    with pytest.warns(BatteryWarning, match="cp1252, it says 'été'"):
        assert read(TEXT, "cp1252") == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1.5", "1,5", "line 4, .* decimal point"),
        ("1.5", ".5", "digit on both sides"),
        ("1.5", "1.5 A", "number alone"),
        ("1.5", "−1.5", "plain hyphen"),
        ("1.5", "", "value is missing"),
        ("1.5", "true", "max_current_a should be a number"),
        ("1.5", "nan", "finite"),
        ("1.5", '"__import__(1)"', "valid number"),
        ("1.5", "1.5\nstrict = True", "lower case"),
        ("1.5", "1.5\nmax_current_a = 2", "given twice"),
        ("1.5", "[" * 2000, "nested too deeply"),
        ('"été"', "“été”", "straight quotes"),
        ('"été"', "cell", "put text in quotes"),
        ('"été"', r'"C:\Users"', "single quotes"),
        ("name =", "name:", "equals sign"),
        ("max_current_a", "max_curent_a", r"in \[limits\], .* Did you mean 'max_current_a'"),
        ("max_current_a = 1.5", "", "limits.max_current_a is missing"),
        ("format = 1", "", "no format line"),
        ("format = 1", "format = 2", "this release reads format = 1"),
        (TEXT, "\n", "is empty"),
    ],
    ids=lambda text: text[:20],
)
def test_a_slip_is_named(old, new, cause, read):
    with pytest.raises(InputError, match=cause):
        read(TEXT.replace(old, new))


def test_past_the_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SETTINGS_BYTES", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        read(TEXT)
