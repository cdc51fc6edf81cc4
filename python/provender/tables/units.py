"""Units of measure, as a title, a row of units or a cell states them. None is ever converted."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

Dimension: TypeAlias = Literal["money", "count", "measure", "time", "percent", "none", "unknown"]

# Each unit's spellings. One that stands under several units, as $ does, could be any of them.
_SPELLINGS: dict[Dimension, str] = {
    "money": "usd $ us$ dollar, cad $ c$ ca$ dollar, aud $ a$ au$ dollar, nzd $ nz$ dollar, "
    "sgd $ s$, hkd $ hk$, twd $ nt$, mxn $ mx$, ars $, clp $, brl $ r$, eur € euro, gbp £, "
    "jpy ¥ 円 yen, cny ¥ 元 rmb yuan, inr ₹ rupee, krw ₩, pln zł, sek kr, nok kr, dkk kr, chf, "
    "czk kč, huf, rub ₽, uah ₴, ils ₪, thb ฿, vnd ₫, zar, aed, idr, myr, cent ¢, pence",
    "count": "piece pc pce unit ea each item nos st stk stck stück pz ud unidade 個, "
    "pair, dozen doz dz, pack pk pkg, box boxes bx, case cs, carton ctn, pallet plt pal, bag, "
    "bottle btl, roll, set, drum, crate",
    "measure": "kg kilo kilogram kilogramme, g gr gram gramme, mg, t mt tonne ton, lb pound, oz, "
    "l lt ltr litre liter, ml, cl, hl, gal gallon, bbl barrel, m metre meter, cm, mm, km, "
    "ft feet, m2 sqm, m3 cbm, kwh, mwh",
    "time": "period, second sec, minute min, hour h hr stunden, shift, day d tag tage 日, "
    "week w wk woche wochen 週, month mo mth monat monate, quarter qtr, year y yr annum jahr",
    "percent": "% percent pct",
    "none": "qty quantity number # 1 -",
}
_SCALES = {
    spelling: spellings.split()[0]
    for spellings in (
        "hundred 100 hundreds",
        "thousand k t thousands tsd 000 000s '000 '000s 1000 1000s 1,000 1.000 x1000 千",
        "million m mm mn mio millions 百万",
        "billion bn billions",
    )
    for spelling in spellings.split()
}
_PER = re.compile(r" ?/ ?|(?:^| )(?:per|an?|pro|je) ")
_ADVERBS = {"daily": "day", "weekly": "week", "monthly": "month"} | dict.fromkeys(
    ("yearly", "annual", "annually", "p.a"), "year"
)
_ADVERB = re.compile(rf",? ?\b({'|'.join(map(re.escape, _ADVERBS))})\.?$")
_BRACKET = re.compile(r"(?<=\S) ?[(\[]([^)\]]*)[)\]]$")
_AROUND_A_NUMBER = re.compile(
    r"(?P<sign>[+(-]?) ?(?P<before>[^\d\s.,()+-]*) ?(?P<number>[-+(]?[\d.,][\d.,' ]*(?<! )[-)]?|"
    r"[-–—])(?: ?(?P<after>[^\d\s.,()+-][^()]*?))?(?P<end>\)?)"
)


class Unit(NamedTuple):
    text: str
    """As it was written."""
    dimension: Dimension
    names: frozenset[str] = frozenset()
    """What it could be."""
    scale: str = ""
    per: tuple["Unit", ...] = ()

    def agrees_with(self, other: "Unit") -> bool:
        is_open = not (self.names and other.names)
        return self.scale == other.scale and (is_open or not self.names.isdisjoint(other.names))

    @property
    def is_currency(self) -> bool:
        """With nothing more, as a spreadsheet shows money."""
        return self.dimension == "money" and not (self.scale or self.per)


def _vocabulary() -> dict[str, tuple[Dimension, frozenset[str]]]:
    known: dict[str, tuple[Dimension, frozenset[str]]] = {"": ("none", frozenset())}
    for dimension, units in _SPELLINGS.items():
        for spellings in map(str.split, units.split(", ")):
            own = frozenset(spellings[: dimension != "none"])
            for spelling in spellings:
                known[spelling] = dimension, own | known.get(spelling, known[""])[1]
    return {f"{word}s": unit for word, unit in known.items() if len(word) > 1} | known


_KNOWN = _vocabulary()


@lru_cache(maxsize=1 << 12)
def unit_named(text: str) -> Unit:
    """Parses a unit such as kg, k€ or "EUR per unit per year"."""
    text = text.strip("()[] ")
    plain = unicodedata.normalize("NFKC", text).casefold().replace("’", "'").removeprefix("in ")
    head, *per = _PER.split(_ADVERB.sub(lambda found: f"/{_ADVERBS[found[1]]}", plain))
    return _simple(text, head)._replace(per=tuple(_simple(text, part) for part in per))


def _simple(text: str, word: str) -> Unit:
    word = word.strip(". ")
    if word in _KNOWN:
        return Unit(text, *_KNOWN[word])
    for spelling, scale in _SCALES.items():
        for rest in {word.removeprefix(spelling), word.removesuffix(spelling)} - {word}:
            found = _KNOWN.get(rest.strip("., ").removeprefix("of "))
            # Letters run together only with money, as in kEUR. Otherwise they are some word.
            if found and (found[0] == "money" or not (rest.isalpha() and spelling.isalpha())):
                return Unit(text, *found, scale)
    return Unit(text, "unknown", frozenset([word]))


def without_brackets(title: str) -> str:
    return _BRACKET.sub("", title)


@lru_cache(maxsize=1 << 15)
def unit_in_title(title: str) -> Unit | None:
    """Whatever closes it in brackets, or a known unit as its last words, as in lead_time_days."""
    if found := _BRACKET.search(title):
        return unit_named(found[1])
    words = re.split(r"[\s_,]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", title))
    for start in range(1, len(words)):
        unit = unit_named(" ".join(words[start:]))
        # A number or a letter at the end more likely tells columns apart.
        is_label = unit.text.isdigit() or (len(unit.text) == 1 and unit.text.isupper())
        if unit.dimension != "unknown" and not is_label:
            return unit
    return None


def split_cell(text: str) -> tuple[str, Unit | None]:
    """The number in such as "-$12" or "9 kg", and its unit. Other text comes back whole."""
    found = _AROUND_A_NUMBER.fullmatch(text)
    if found and (written := " ".join(filter(None, found.group("before", "after")))):
        unit = unit_named(written)
        # Only money goes first, and "ct12" is an id.
        leads = unit.dimension == "money" and not re.fullmatch("[a-jl-z][a-z]+", found["before"])
        if unit.dimension != "unknown" and (leads or not found["before"]):
            return found["sign"] + found["number"] + found["end"], unit
    return text, None
