import pytest

import bdbattery as bb
from bdbattery.core.files.text import encoding_of


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("磷酸铁锂电池", "gbk"),
        ("宁德时代", "gbk"),
        ("比亚迪刀片", "gbk"),
        ("锰酸锂软包", "gbk"),
        ("磷酸鐵鋰電池", "big5"),
        ("리튬 이온 배터리", "cp949"),
        ("삼성 원통형", "cp949"),
        ("電池", "cp932"),
        ("パナソニックの円筒形", "cp932"),
        ("Литиевый аккумулятор", "cp1251"),
        ("within ±0.1", "gbk"),
        ("within ±0.1", "cp949"),
        ("within ±0.1 at 25°C", "cp1252"),
        ("Zelle für 25 °C", "cp1252"),
    ],
)
def test_a_short_name_is_read_in_its_own_code_page(name, encoding):
    data = f'format = 1\nname = "{name}"\n'.encode(encoding)
    assert name in data.decode(encoding_of(data, "cell.toml", ""))


def test_a_cell_that_was_saved_as_gbk_keeps_its_name(cell, tmp_path):
    path = tmp_path / "cell.toml"
    cell.changed(name="磷酸铁锂电池").save(path)
    path.write_bytes(path.read_text(encoding="utf-8").encode("gbk"))
    with pytest.warns(bb.BatteryWarning, match="not UTF-8"):
        assert bb.load_cell(path).name == "磷酸铁锂电池"
