"""Tells which encodings a program's file may be in, with the standard library alone."""

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "cp936", "cp949", "cp950", "euc_jp", "iso8859_2", "iso8859_15", "koi8_r"),
    *("cp437", "cp850", "cp852", "cp866", "mac_roman"),
)


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if a file begins with its mark, or with a fair share of ASCII in it."""
    for encoding in WIDE:
        if head.startswith("\ufeff".encode(encoding)):
            return encoding
    for encoding in WIDE if b"\0" in head else ():
        plain = "".join(each for each in head.decode(encoding, "ignore") if "\t" <= each <= "~")
        if len(plain.encode(encoding)) > len(head) / 4:
            return encoding
    return None


def code_pages(sought: str) -> list[str]:
    """One code page for each way to spell the `sought` text, likeliest first. ASCII needs none.

    A file does not say which it is in, but the right one is that in which the text turns up.
    """
    if sought.isascii():
        return []
    spellings: dict[bytes, str] = {}
    for code_page in _CODE_PAGES:
        spellings.setdefault(sought.encode(code_page, "ignore"), code_page)
    return [code_page for spelling, code_page in spellings.items() if not spelling.isascii()]
