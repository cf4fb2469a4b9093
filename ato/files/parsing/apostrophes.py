"""The apostrophe that keeps a cell as text in a spreadsheet: putting it on, and taking it off."""

import re

TOTAL = r"(?:(?:grand |sub)?totals?(?: length)?|sum|summe|gesamt|合计|总计)[:：]?"
# A spreadsheet that splits at semicolons would find a cell's start after one.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@＝＋－＠])")
_CONVERTED = re.compile(r"(?i)(?=\D*\d)[\d\s.,:/%$€£()e+-]+|true|false")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
# As well: dates, and what our own readers take for a blank, a tick, a comment or a total.
_MISREAD_NAME = re.compile(
    rf"(?i){_CONVERTED.pattern.removeprefix('(?i)')}|\d+[ .-]+{_MONTH}|{_MONTH}[ .-]+\d+"
    r"|[\s\"]*[=+\-@＝＋－＠#].*|[–—✓✔√是否xynj]|yes|ja|no|nein|none|null|nan|n/?a"
    rf"|{TOTAL}|.*[:：]"
)
_AFTER_SEMICOLON = r"(?='*[\s\"]*[=+\-@＝＋－＠])"


def as_text(text: str) -> str:
    """An apostrophe goes before whatever a spreadsheet would take for a formula or a number."""
    text = "".join(c if c.isprintable() else " " for c in text)
    return f"'{text}" if _CONVERTED.fullmatch(text) else _FORMULA.sub(r"\1'", text)


def name_as_cell(name: str) -> str:
    """Like `as_text`, for a tidy name that `name_in_cell` must give back exactly."""
    cell = re.sub(f";{_AFTER_SEMICOLON}", ";'", name)
    return f"'{cell}" if _MISREAD_NAME.fullmatch(name.lstrip("'")) else cell


def name_in_cell(cell: str) -> str:
    """An apostrophe that guards nothing is part of the name, as in 's-Hertogenbosch."""
    name = re.sub(f";'{_AFTER_SEMICOLON}", ";", cell[:500])
    return name.removeprefix("'") if _MISREAD_NAME.fullmatch(name.lstrip("'")) else name
