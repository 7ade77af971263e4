"""What the words of a header, a title or a note say, in English, French or German."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

from inputs.cells import normalised

_HOW_OFTEN, _FLOATING = "(annual|semiannual|quarterly|monthly)", r"(float\w*|variable|\w+ibor)"
# Each phrase becomes one English word. They apply in order, to text without accents.
_PHRASES = {
    "en|de|du|des|la|le|der|im|l|d(?= [aeiou])": "",
    "ultimate forward rates?|last liquid forward rates?(?= |$)": "ufr",
    "prix exercice|aus(u|ue)bungspreis|basispreis|strikes|strike (rate|price)s?|stk": "strike",
    "facteurs? capitalisation|aufzins\\w*|(compounding|growth) factors?": "accumulation",
    "(facteur|coefficient)s? actualisation|(diskont|abzins)\\w*faktor(en)?|deflat(eu|o)rs?": "df",
    "taux actualisation|discount rates?|diskont(zins|satz)\\w*": "zero rate",
    "(nullkupon|zero|kassa|spot)(zins|s(a|ae)tz|rendite|kurve|bond)\\w*|nullkupon": "zero rate",
    "swap(zins|s(a|ae)tz)\\w*": "swap rate",
    "taux|zins(en)?|zinss(a|ae)tze?|s(a|ae)tze?": "rate",
    "a terme|termin(zins|satz)\\w*|fwds?|forwards": "forward",
    "terminpr(a|ae)mien?": "forward price",
    "primes?|pr(a|ae)mien?|prix|preise?|prices|premiums?|premia|prem": "price",
    "maturites?|(rest)?laufzeit(en)?|f(a|ae)lligkeit(en)?|maturities": "maturity",
    "f(a|ae)lligkeitsdatum|enddatum|date fin": "maturity date",
    "echeances?|optionslaufzeit|verfall|expiries|expirations?|exercice": "expiry",
    "swaplaufzeit|tenors": "tenor",
    "durees?|terms": "term",
    "sous jacent": "underlying",
    "ans?|annees?|jahre?n?|yrs?": "years",
    "mois|monate?n?": "months",
    "jours?|tage?n?": "days",
    "semaines?|wochen?": "weeks",
    "prozent|pour ?cent(age)?|per cent": "pct",
    "basispunkte?n?|points? base|pbs?": "bp",
    "volatilites?|volatilit(a|ae)t(en)?|volas?|volatility|vols": "vol",
    "log ?normale?s?": "lognormal",
    "normale?s?": "normal",
    "(semi|half|bi) ?(annual|year)(ly)?|semi|semestriel\\w*|halbj(a|ae)hrlich\\w*": "semiannual",
    "nacs|(?<=rate )s a|(?<=swap )s a|(?<=pct )s a|every (six|6) months": "semiannual",
    "twice (a |per )?year|deux fois par years|zweimal (pro )?years": "semiannual",
    "naca|annually|annuel\\w*|j(a|ae)hrlich\\w*|actuariel\\w*|yearly": "annual",
    "nacq|every (three|3) months|trimestriel\\w*|viertelj(a|ae)hrlich\\w*": "quarterly",
    "nacm|mensuel\\w*|monatlich\\w*": "monthly",
    "continuously|continue?s?|stetig\\w*|kontinuierlich\\w*|cont(?= comp)|nacc|cts": "continuous",
    "exponential|force of interest|log(?= (zero|spot|rate|yield))": "continuous",
    "compound\\w*|comp|capitalisation|compose\\w*|verzinsung": "compounding",
    "freq|frequen(ce|z)|periodicite": "frequency",
    "(jambe|patte) fixe|festseite": "fixed leg",
    "devise|w(a|ae)hrung|ccy": "currency",
    f"(?<!fixed )(?<!leg ){_HOW_OFTEN} {_FLOATING}|{_FLOATING}( leg)? {_HOW_OFTEN}": "floating",
    "(start|beginn?)datum|debut|depart|beginn|effet|effective|^from$|^von$": "start",
    "^to$|^bis$": "end",
    "datum|stichtag|asof|as of|cob": "date",
    "poids|gewicht(ung)?": "weight",
    "stell?age\\w*|option double": "straddle",
    "payeu(r|se)s?|payers": "payer",
    "receveu(r|se)s?|receivers": "receiver",
    "decal(age|ee?s?)|verschiebung|displace(d|ment)|shift(s|ed|ee?s?)": "shift",
    "ecarts?|spreads": "spread",
    "at the money|a monnaie|am geld|atmf|atm forward": "atm",
}
_HARMLESS = (
    r"\w|rates?|yields?|curves?|courbe|kurve|coupon|interest|interet|pct|bp|decimals?|in|of|at|the"
    "|pa|per|annum|years|date|mid|bid|ask|last|close|quotes?|market|values?|risk|free|riskfree|rfr"
    "|sans|risque|risikofrei\\w*|base|basic|central|eiopa|euro|va|cra|no|with|without|nominal|fixed"
    "|leg|compounding|vs|ois|bonds?|gov\\w*"
)
_COMPILED = [(re.compile(rf"\b(?:{phrase})\b"), word) for phrase, word in _PHRASES.items()]


@lru_cache(maxsize=4096)
def english(text: str) -> str:
    """`Taux zéro-coupon (%)` is `rate zero coupon pct`."""
    apart = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)  # as in ZeroRate
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=er) ?\+ ?", " and ", apart))
    plain = normalised("".join(c for c in letters if not unicodedata.combining(c)))
    words = plain.replace("_", " ")
    for phrase, word in _COMPILED:
        words = " ".join(phrase.sub(word, words).split())
    return words


def has(text: str, pattern: str) -> bool:
    """Whether it says one of the pattern's words, and does not deny it."""
    denied = r"(?<!\bno )(?<!\bnot )(?<!\bnon )(?<!\bwithout )(?<!\bsans )(?<!\bohne )"
    return bool(re.search(rf"{denied}\b(?:{pattern})\b", english(text)))


def units_in(text: str) -> list[str]:
    """The units that it names for other numbers: `Rates in %`, and not `UFR 3.3%`."""
    words = english(
        re.sub(r"(?i)\d ?(%|bp|pb|per ?cent|basis)|decimal (point|comma|place)", "", text)
    )
    return list(dict.fromkeys(re.findall(r"\b(pct|bp|decimal)s?\b", words)))


def unknown_words(text: str, *topics: "Topic") -> list[str]:
    """Those of a rate's header that are of none of the topics, and may yet change its meaning."""
    rest = english(text)
    for pattern in (*(one for topic in topics for one in topic.words.values()), _HARMLESS):
        rest = re.sub(rf"\b(?:{pattern})\b", " ", rest)
    return [word for word in rest.split() if word.isalpha()]


@dataclass(frozen=True, eq=False)
class Topic:
    """A convention that changes what numbers mean.

    `words` give each value's pattern, and the first that matches a header wins. `codes` count
    only in a column whose header matches `column`. A title that matches `doubt` may be about
    something else.
    """

    setting: str
    words: Mapping[str, str]
    usual: str | None = None
    column: str = "(?!)"
    codes: Mapping[str, str] = field(default_factory=dict)
    doubt: str = "(?!)"

    def said(self, text: str) -> list[str]:
        found = [value for value, pattern in self.words.items() if has(text, pattern)]
        for label, code in pairwise(re.split("[:=|;,()]", text) if self.usual else ()):
            if has(label, self.column) and not has(label, _FLOATING):  # as in `Fixed leg: 6M`
                found += self.coded(code)
        return list(dict.fromkeys(found))

    def coded(self, text: str) -> list[str]:
        return [v for v, pattern in self.codes.items() if re.fullmatch(pattern, english(text))]


PAYMENTS_A_YEAR = {"annual": 1, "semi-annual": 2, "quarterly": 4, "monthly": 12}
_OFTEN = {name: name.replace("-", "") for name in PAYMENTS_A_YEAR}
_OFTEN["semi-annual"] += "|bond equivalent|bey"
_CODES = {
    "annual": "1|a|1 ?y|12 ?m|ann",
    "semi-annual": "2|s|s ?a|6 ?m",
    "quarterly": "4|q|3 ?m",
    "monthly": "12|m|1 ?m",
}
_PAID = "compounding|coupons?|fixed|pay\\w*|paid|swaps?|par|frequency|rates?"
# As in "Quarterly closing", or "against semi-annual Euribor".
_OF_SOMETHING_ELSE = rf"^(?!.*\b({_PAID})\b).*(quarterly|monthly)|^(?!.*fixed).*{_FLOATING}"

CURVE_KIND = Topic(
    "kind",
    {
        "forward rates": r"forward(?! (price|extrapol))|fras?|futures?|basis swaps?",
        "another kind of rate": (
            "inflation (swap|zero|rate)s?|break ?even|real (zero|spot|rate|yield)s?|accumulation"
            "|^(swap|credit|asw) spread"
        ),
        "discount_factor": r"df|dfs|discount(?! curve| rate)|factors?|zcb|price|p 0 t",
        "zero_rate": r"zeros?|zc|spot(?! (start|date|lag))\w*",
        "swap_rate": r"par|swaps?(?! (zero|curve))|irs|deposits?|depo",
    },
    column="instruments?|type|kind|product",
    codes={"swap_rate": "ois|cash|mm|money market|libor|euribor"},
    doubt="from|based|derived|bootstrap\\w*|implied|issue?s?|aus",
)
COMPOUNDING = Topic(
    "compounding",
    {
        "continuous": "continuous|cc|(zero|spot|rate|pct) cont|cont (zero|spot|rate)",
        "simple": "simple|simply",
        **_OFTEN,
    },
    "annual",
    "compounding|frequency",
    {"continuous": "c|cont|exp", **_CODES},
    _OF_SOMETHING_ELSE + r"|^(?!.*compounding).*(swaps?|coupons|fixed)",
)
COUPONS = Topic(
    "coupon_frequency",
    _OFTEN,
    "annual",
    r"frequency|fixed( leg)?$|fixed (leg )?(tenor|period)|coupons|payments",
    _CODES,
    _OF_SOMETHING_ELSE,
)
DAY_COUNT = Topic(
    "day_count",
    {
        "act/360": "(act|actual|a|exact) ?360",
        "act/365": "(act|actual|a|exact) ?(365f?|act|actual|exact)|30[eu]? 360",
    },
    "act/365",
    "day ?count|dcc|basis",
    doubt=f"^(?!.*fixed).*{_FLOATING}",
)
QUOTE = Topic(
    "quote",
    {
        "normal_vol": "normal|bachelier|nvol|normalised|normalized",
        "black_vol": "black|lognormal|sln",
        "price": "price",
    },
)
SIDE = Topic(
    "side",
    {
        "straddle": "straddles?|strd|payer and receiver|receiver and payer",
        "otm": "otm|out of the money",
        "receiver": "receiver|floors?|floorlets?",
        "payer": "payer|caps?|caplets?",
    },
    "payer",
    "side|payer receiver|pay rec|p r|cap floor|direction|option type",
    {"payer": "p|pay|c", "receiver": "r|rec|receive|f"},
)
PAID = Topic(
    "paid",
    {
        "at-expiry": "(?<!spot )forward(?! (rate|swap|start|strike))|deferred|at expiry"
        "|undiscounted",
        "today": "spot|up ?front|today",
    },
    "today",
    "paid|payment|price (type|date|settlement)",
    {"at-expiry": "expiry|exercise"},
    doubt="^(?!.*price).*forward",
)
CAP_VOLATILITY = Topic(
    "volatility",
    {
        "flat": "flat|par vol",
        "caplet": "(?<!first )(caplet|floorlet|optionlet)s?|stripped|(forward|spot) vol",
    },
    "flat",
)
STRIKES = Topic(
    "strikes",
    {"offset": "offsets?|relative|strike spread|spread strike", "absolute": "absolute strike"},
)
WINGS = Topic(
    "wings",
    {"spread": "(?<!strike )(?<!bid ask )spread|skew|differences?|add on", "full": "outright"},
)
