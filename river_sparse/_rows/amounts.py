"""Numbers as people and spreadsheets write them: $1,234.50, 3,5, 12%, (40) or 12.5 kg."""

import functools
import re

from river_sparse._rows.reading import Reading, Spelling

MINUS = "−–"  # besides the hyphen
GROUPS = " \xa0\u2009\u202f'’"  # go between thousands, as does the mark that is not the decimal one
PLAINER = str.maketrans(MINUS + GROUPS + "．", "--    ''.")
SHAPE = bytes.maketrans(b"23456789", b"11111111")  # only a leading 0 changes how digits are read
CURRENCY = (
    r"[A-Z]{0,2}\$|[€£¥₹₩₽₺₪฿₫]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|BRL|MXN"
    r"|ZAR|kr\.?|zł|Kč|Rs\.?"
)
POINT_CURRENCIES = ("$", "£", "¥", "₹")  # their amounts have a decimal point, so $1,234 is whole
DIVISORS = {"%": 100, "‰": 1000}
MULTIPLES = ("k", "K", "M", "B", "bn", "mn")  # 1.2M beside 950 must not be read as 1.2
# Any other word must show that it is a unit, since "2 door" and "5 stars" are categories.
UNITS = re.compile(
    r"[kcmµμ]?[gml]|[mnµμ]?s|[kmg]?(?:wh?|hz|pa)|[kmgt]i?b|[kc]?m[23²³]|°[cf]?|lb|oz|mi|ft|yd|in"
    r"|sqft|sqm|ha|gal|mph|kph|mpg|rpm|hp|psi|bar|cc|k?cal|k?j|k?v|db|t|h|sec|min|hr|yr|second"
    r"|minute|hour|day|week|month|year|mile|gram|tonne|(?:met|lit)(?:re|er)|\w+/\w+"
)
AMOUNT = re.compile(
    rf"(?P<lead>[-+( ]*)(?P<currency>{CURRENCY})?(?P<inner>[-+( ]*)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?)(?P<exponent>[eE][-+]?\d+)?(?P<close>[-)]?)(?P<gap> ?)"
    rf"(?:(?P<suffix>{CURRENCY})|(?P<unit>[%‰]|(?:[^\W\d_]|[°/])(?:[^\W\d_]|/)*[23]?))?"
    r"(?P<tail>[-)]?)"
)
DIGITS = {
    decimal: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?P<group>[ '{other}])(?:(?:\d{{3}}|\d\d(?=,))(?P=group))*\d{{3}})"
        rf"(?:[{decimal}]\d+)?"
    )
    for decimal, other in (".,", ",.")
}


def amount_readings(text: str) -> list[Reading]:
    """One for each decimal mark under which the text is a number."""
    match = AMOUNT.fullmatch(text if text.isascii() else text.translate(PLAINER))
    if match is None:
        return []
    lead, currency, inner, digits, exponent, close, gap, suffix, word, tail = match.groups("")
    if close and word and not gap:  # as in 12-x
        return []
    shape = digits.encode().translate(SHAPE).decode() if digits.isascii() else digits
    readings = []
    for group, divisor, *form in _forms(
        lead + inner, currency or suffix, shape, close + tail, gap, word
    ):
        number = float(digits.replace(group, "").replace(",", ".") + exponent) / divisor
        readings.append(Reading("number", number, *form))
    return readings


@functools.lru_cache(1024)  # a column's amounts differ in little but their digits
def _forms(before: str, currency: str, digits: str, after: str, gap: str, word: str) -> list[tuple]:
    """Each reading's mark between thousands and its divisor, then the fields that follow `cell`.

    `before` and `after` are the signs and brackets around the digits.
    """
    signs, currency = (before + after).replace(" ", ""), currency.lower()
    if signs not in ("", "+", "-", "()"):
        return []
    trailing = signs == after == "-"
    facts: Spelling = {"currency": currency} if currency else {}
    facts |= {"marks": True} if trailing or signs == "()" else {}
    facts |= {} if digits.isascii() else {"rare": True}
    if word in DIVISORS or word in MULTIPLES or (word and currency):
        facts["scale"] = word.lower()
    else:
        facts |= {"scale": ""} | ({"unit": _singular(word)} if word else {})
    if word and not currency:
        tentative = not _is_unit(word, digits, spaced=bool(gap))
    else:  # 65- may be a range of ages, and 192.168.100.200 an address
        tentative = not currency and ((trailing and digits.isdigit()) or digits.count(".") == 3)

    forms, divisor = [], DIVISORS.get(word, 1) * (-1 if signs in ("-", "()") else 1)
    for decimal, pattern in DIGITS.items():
        if parts := pattern.fullmatch(digits):
            group = parts["group"] or ""
            shown = facts | ({"marks": True} if group else {})
            shown |= {"decimal": decimal} if "." in digits or "," in digits else {}
            usual = decimal == "." and (currency in POINT_CURRENCIES or not (currency or group))
            forms.append((group, divisor, shown, tentative, usual))
    return forms


def is_spelt(spelling: Spelling) -> bool:
    """Whether the column's numbers are written in any other way than as -1234.5."""
    marks = map(spelling.get, ("currency", "unit", "scale", "marks"))
    return any(marks) or spelling.get("decimal") == ","


def _singular(word: str) -> str:
    return word.lower().removesuffix("s") if len(word) > 2 else word.lower()


def _is_unit(word: str, digits: str, spaced: bool) -> bool:
    """Whether this cell alone shows that its word is a unit. 2A, 5G, 1990s and 3rd do not."""
    if word in DIVISORS:
        return True
    if word in MULTIPLES or UNITS.fullmatch(_singular(word)):
        is_letter = len(word) == 1 and word not in "gmlhk°"
        return spaced or not is_letter or not digits.isdigit()
    return spaced and word.islower() and len(digits) > 2
