"""The ways in which spreadsheets and other systems write a number or a moment."""


def grouped(group, decimal, form="{}", digits=2):
    marks = str.maketrans({",": group, ".": decimal})
    return lambda v: form.format(f"{v:,.{digits}f}".translate(marks))


def accounting(v):
    return f" ${v:,.2f} " if v >= 0 else f" $({-v:,.2f})"


def indian(v):
    whole, part = f"{abs(v):.2f}".split(".")
    groups = filter(None, [whole[:-5], whole[-5:-3], whole[-3:]])
    return f"{'-' * (v < 0)}₹{','.join(groups)}.{part}"


# Each writes a number that has two decimals.
AMOUNTS = {
    "plain": "{:.2f}".format,
    "thousands": grouped(",", "."),
    "dollars": grouped(",", ".", "${}"),
    "accounting": accounting,
    "pounds": lambda v: f"{'-' * (v < 0)}£{abs(v):,.2f}",
    "comma": grouped("", ","),
    "German": grouped(".", ",", "{} €"),
    "French": grouped("\u202f", ",", "{}\xa0€"),
    "Swiss": grouped("’", ".", "CHF {}"),
    "Brazilian": grouped(".", ",", "R$ {}"),
    "Swedish": lambda v: grouped(" ", ",", "{} kr")(v).replace("-", "−"),
    "Indian": indian,
    "code": grouped("", ".", "{} USD"),
    "ledger": lambda v: f"{abs(v):.2f}{'-' * (v < 0)}",
    "scientific": lambda v: f"{v:.8E}".replace(".", ","),
    "percent": lambda v: f"{100 * v:.0f}%",
    "French percent": lambda v: f"{100 * v:.1f} %".replace(".", ","),
    "unit": "{:.2f} kg".format,
    "close unit": "{:.2f}km/h".format,
    "plural": grouped(",", ".", "{} lbs"),
    "degrees": grouped("", ",", "{} °C"),
    "any word": "{:.2f} furlongs".format,
}


def strftime(form):
    """Windows has no %-d, so the zeros are dropped here."""

    def write(t):
        fields = {"%-d": t.day, "%-m": t.month, "%-H": t.hour, "%-I": (t.hour - 1) % 12 + 1}
        text = form
        for field, value in fields.items():
            text = text.replace(field, str(value))
        return t.strftime(text)

    return write


DAYS = {
    form: strftime(form)
    for form in [
        *["%Y-%m-%d", "%Y/%-m/%-d", "%d/%m/%Y", "%-m/%-d/%Y", "%d.%m.%Y", "%-d. %-m. %Y"],
        *["%d-%m-%Y", "%-m/%-d/%y", "%d/%m/%y", "%-d-%b-%y", "%d%b%Y", "%Y-%b-%d", "%b. %-d, %Y"],
        *["%A, %B %-d, %Y", "%a, %d %b %Y"],
    ]
} | {"ordinal": lambda t: f"{t:%B} {t.day}{'st' if t.day in (1, 21, 31) else 'th'}, {t.year}"}
MOMENTS = {
    form: strftime(form)
    for form in [
        *["%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M", "%-m/%-d/%y %-H:%M", "%-m/%-d/%Y %-I:%M:%S %p"],
        *["%d.%m.%Y, %H:%M:%S,000", "%B %-d, %Y at %-I:%M\u202f%p", "%d-%b-%Y %H:%M:%S"],
    ]
} | {"p.m.": lambda t: f"{t:%Y-%m-%d %I:%M} {'ap'[t.hour > 11]}.m."}
MONTHS = {form: strftime(form) for form in ["%b-%y", "%b'%y", "%m/%Y", "%B %Y", "%Y-%b", "%Y-%m"]}
QUARTERS = {
    "2025Q1": lambda t: f"{t.year}Q{(t.month + 2) // 3}",
    "Q1 2025": lambda t: f"Q{(t.month + 2) // 3} {t.year}",
}
