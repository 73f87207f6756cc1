"""Finding the encoding of text that any editor, spreadsheet or cycler may have saved."""

import codecs
import re

from bdbattery.core.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NOT_TEXT = {
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff": "a JPEG picture",
    b"GIF8": "a GIF picture",
    b"II*\0": "a TIFF picture",
    b"MM\0*": "a TIFF picture",
    b"%PDF": "a PDF document",
    b"{\\rtf": "a rich-text document",
    b"PK\3\4": "a zip archive or an office document",
    b"\x89HDF": "an HDF5 file",
    b"BIO-LOGIC": "a binary BioLogic file",
    b"\0\1\0\0Standard": "an Access database, as Arbin's .res is",
}
_CODE_PAGES = ["cp1252", "cp1251", "gb18030", "cp932", "cp949", "big5"]
_OUR_WORDS = {
    "gb18030": "电池 电芯 电压 电流 电量 充电 放电 时间 容量 温度 铁锂 三元 测试 实验",
    "cp949": "배터리 전지 전압 전류 충전 방전 시간 용량 온도 리튬 시험",
    "cp932": "電池 電圧 電流 充電 放電 時間 容量 温度 セル リチウム 試験",
    "big5": "電池 電芯 電壓 電流 充電 放電 時間 容量 溫度 鐵鋰 測試",
}
"""A name of a few characters is valid in several code pages, but only in one does it speak of batteries."""
_MISREAD = {"cp949": "[\u4e00-\u9fff]", "cp932": "[\uff61-\uff9f]"}
"""Chinese comes out as Korean with Hanja in it, or as half-width Japanese, and both are rare in truth."""


def encoding_of(start: bytes, origin: str, needed: str) -> str:
    """The codec for a file that begins with `start`. If it is not text, the error says what is `needed`."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for mark, kind in _NOT_TEXT.items():
        if start.startswith(mark):
            raise InputError(f"{origin} is {kind}; {needed}")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > 0.4 * len(start):
        return "utf-16-be" if even > odd else "utf-16-le"
    # Loggers pad with NUL, so it is no sign of binary data.
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > 0.02 * len(start):
        raise InputError(f"{origin} holds binary data; {needed}")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return _code_page(start)
    return "utf-8"


def _code_page(start: bytes) -> str:
    counts = {
        page: sum(word.encode(page) in start for word in (*words.split(), " ±"))
        for page, words in _OUR_WORDS.items()
    }
    if any(counts.values()):
        return max(counts, key=counts.__getitem__)
    # Stray accents and degree signs are too little to guess from; whole words in another script are enough.
    if not re.search(rb"[\x80-\xff]{4}|(?:[\x82\x83].){3}", start):
        return "cp1252"
    from charset_normalizer import from_bytes

    foreign = b"\n".join(line for line in start.splitlines() if not line.isascii())
    pages = [
        page
        for page in _CODE_PAGES
        if page not in _MISREAD or not re.search(_MISREAD[page], foreign.decode(page, errors="ignore"))
    ]
    match = from_bytes(foreign, cp_isolation=pages).best()
    return match.encoding if match else "cp1252"
