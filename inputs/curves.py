"""A curve's table as quotes: what its numbers are, and their conversion."""

from collections.abc import Sequence
from dataclasses import replace

from esg.errors import InputError
from esg.market.choices import COMPLETE_FROM
from esg.market.currencies import COUPON_FREQUENCY
from esg.market.data import CurveKind, CurveQuotes
from inputs import compounding, values
from inputs.cells import Cell, Sheet
from inputs.countries import currencies_in
from inputs.curve_choice import KINDS, RATE_BOUNDS
from inputs.curve_layout import MATURITY, WEIGHT, FoundCurve, find_curve
from inputs.fields import Field, named
from inputs.meaning import Clues, Given
from inputs.table import Reading, Table
from inputs.words import (
    COMPOUNDING,
    COUPONS,
    CURVE_KIND,
    DAY_COUNT,
    PAYMENTS_A_YEAR,
    Topic,
    has,
    unknown_words,
)

_HOLDS = (
    "zero_rate (annually compounded, unless curve_compounding says otherwise)",
    "swap_rate (par swaps)",
    "discount_factor",
)


def read_curve(
    name: str, sheet: Sheet, reading: Reading, given: Given, frequency: int | None = None
) -> CurveQuotes:
    """`frequency` is the coupons a year of swaps that state none, if EIOPA's file gives it."""
    found = find_curve(name, sheet, reading, given)
    clues, table = found.clues, found.clues.table
    stated = _stated_kind(clues)
    clues.refuse(r"forward start\w*|^inflation swaps?", "give nominal rates that start today")
    kind = stated or "zero_rate"
    table.columns[kind] = found.column, ""
    table.drop_rows_without(KINDS[kind], warn=True)
    if not table.rows:
        raise InputError(f"{sheet.label}: it has no rates; fill it in")
    if kind != "discount_factor":
        _refuse_discount_factors(clues, table.cells(KINDS[kind]))
    if not (stated or found.may_be_assumed or found.factors is not None):
        raise _kind_unknown(found)
    maturities = table.terms(MATURITY, zero=True, exact=kind == "discount_factor")
    rates = _numbers(clues, KINDS[kind], found.column)
    maturities = _from_the_first_year(clues, kind, maturities, rates)
    how, frequencies, agreed = [], None, False
    if kind == "discount_factor":
        _check_discount_factors(table.cells(KINDS[kind]), maturities, rates)
        compounding.check_rates_beside(found, maturities, rates)
    else:
        day_counts = clues.each(DAY_COUNT)
        how += ["act/360 converted"] * ("act/360" in day_counts)
        if kind == "zero_rate":
            rules, agreed = compounding.rules_of(found, maturities, rates, day_counts, bool(stated))
            rates = list(map(compounding.annual_rate, rates, maturities, rules, day_counts))
            how += [f"{' and '.join(dict.fromkeys(rules))} compounding"]
            how += ["the discount factors agree"] * agreed
        else:
            rates = [r * compounding.ACCRUAL[d] for r, d in zip(rates, day_counts, strict=True)]
            frequencies = _frequencies(clues, maturities, frequency)
            how += [f"coupons a year: {' and '.join(map(str, dict.fromkeys(frequencies)))}"]
    if not (stated or agreed or (found.of_a_country and max(maturities) >= COMPLETE_FROM)):
        if not found.may_be_assumed:
            raise _kind_unknown(found)
        clues.warn(
            clues.block.head(found.column),
            "nothing says what this column holds, so it is assumed to be zero rates. To be sure, "
            f"{given.cure('kind', KINDS)}.",
        )
    if kind != "discount_factor" and not agreed:
        _warn_of_unknown_words(found, COMPOUNDING if kind == "zero_rate" else COUPONS)
    weights = table.optional_numbers(WEIGHT)
    order = rising(table, maturities, rates)
    table.record(name, *how)
    quotes = CurveQuotes(
        kind,
        tuple(maturities[i] for i in order),
        tuple(rates[i] for i in order),
        tuple(weights[i] or 0.0 for i in order) if any(weights) else None,
        tuple(frequencies[i] for i in order) if frequencies and max(frequencies) > 1 else None,
    )
    if kind == "swap_rate":
        compounding.check_swaps(found, quotes, order)
    return quotes


def _stated_kind(clues: Clues) -> CurveKind | None:
    header, setting = clues.in_header(CURVE_KIND), clues.given["kind"]
    if header and header[0] in ("zero_rate", "discount_factor") and setting in (None, header[0]):
        # A column of instruments then names what each rate was bootstrapped from.
        kind: str | None = header[0]
        rows = [row for row in clues.in_rows(CURVE_KIND) if row and row[0] != kind]
        titles = [c for c in clues.block.titles if has(c.text, "par|^forward|forward rates?")]
        others = [cell for _, cell in rows] + [
            c for c in titles if kind not in CURVE_KIND.said(c.text)
        ]
        if others and not setting:
            clues.warn(
                others[0],
                f'it says "{others[0].text}", but the header says {kind}, which is used. Correct '
                f"the header, or {clues.given.cure('kind', [header[0]])} to confirm it.",
            )
    else:
        for value, cell in filter(None, [header, *clues.in_rows(CURVE_KIND)]):
            if value not in KINDS:
                raise cell.error(
                    f'"{cell.text}" cannot be read: a curve holds zero rates, discount factors, or '
                    "deposits and par swaps that start today; give one of those in its place"
                )
        kind = clues.one(CURVE_KIND)
    return next((known for known in KINDS if known == kind), None)


def _warn_of_unknown_words(found: FoundCurve, topic: Topic) -> None:
    clues = found.clues
    head = clues.block.head(found.column)
    words = unknown_words(head.text, CURVE_KIND, DAY_COUNT)
    words = [word for word in words if not currencies_in(word)]
    said = clues.given[topic.setting] or topic.said(head.text) or any(clues.in_rows(topic))
    titled = any(topic.said(cell.text) for cell in (*clues.heads, *clues.titles))
    if words and CURVE_KIND.said(head.text) and not (said or titled or found.of_a_country):
        cure = clues.given.cure(topic.setting, topic.words)
        clues.warn(
            head, f'"{" ".join(words)}" is not understood, and annual is used. To be sure, {cure}.'
        )


def _kind_unknown(found: FoundCurve) -> InputError:
    head, given = found.clues.block.head(found.column), found.clues.given
    cure = given.cure("kind", _HOLDS if given.name("kind") else KINDS)
    return head.error(
        f"it is not clear what this column holds; {cure}. Forward rates and bond yields cannot be "
        "read"
    )


def _refuse_discount_factors(clues: Clues, cells: Sequence[Cell]) -> None:
    """As rates in percent they would be plausible, so no error may offer that unit."""
    if clues.unit() or clues.given["kind"] or not all(map(values.is_plain_number, cells)):
        return
    numbers = [values.number_and_unit(cell)[0] for cell in cells]
    terms = clues.table.terms(MATURITY, zero=True)
    pairs = [(years, number) for years, number in zip(terms, numbers, strict=True) if years]
    scale = 100 if max(numbers) > 50 else 1
    if len(pairs) < 3 or min(numbers) <= 0 or not 0.8 < min(pairs)[1] / scale < 1.05:
        return
    rates = [(number / scale) ** (-1 / years) - 1 for years, number in pairs if years >= 1]
    if rates and max(rates) - min(rates) < 0.05 and max(pairs)[1] < min(pairs)[1] - 0.02 * scale:
        cure = clues.given.cure("kind", KINDS)
        if clues.in_header(CURVE_KIND):
            cure = "name the column discount_factor, or put the unit in its name if they are rates"
        raise cells[0].error(f"these numbers look like discount factors; {cure}")


def _numbers(clues: Clues, kind: Field, column: int) -> list[float]:
    own, setting = clues.unit(), clues.given["unit"]
    if own and setting and own[0] != setting:
        raise InputError(f"curve_unit: {own[1].place} already says {own[0]}; remove the setting")

    def cure(unit: str) -> str:
        header = f"write {named(kind, unit)} in the header"
        if own or not clues.given.name("unit"):
            return header
        by_setting = f"set curve_unit to {unit or 'decimal'}"
        plain = kind.unit_in(clues.block.head(column).text) is not None
        unset = not (setting or clues.given["column"])
        return f"{header}, or {by_setting}" if plain and unset and unit else by_setting

    return clues.numbers(replace(kind, unit_cure=cure), column, own[0] if own else setting)


def _from_the_first_year(
    clues: Clues, kind: CurveKind, maturities: list[float], rates: list[float]
) -> list[float]:
    """Rows that count from 0 may start with today, or with the one-year rate."""
    cells, given = clues.table.cells(MATURITY), clues.given
    head = clues.block.head(clues.table.columns[MATURITY.name][0])
    long = [m for m, c in zip(maturities, cells, strict=True) if m > 12 and c.text == f"{m:g}"]
    if len(long) > 1 and not any(m % 12 for m in long) and not has(head.text, "years?|y"):
        raise head.error("these look like months; name the column maturity_months, or years")
    counted = len(cells) > 1 and maturities == list(range(len(cells)))
    if not (counted and values.is_plain_number(cells[0])):
        return maturities
    if (first := given["first_maturity"]) is not None:
        return [maturity + first for maturity in maturities]
    if rates[0] in ((1,) if kind == "discount_factor" else (0, rates[1])):
        return maturities
    cure = "add 1 to each if it is"
    if name := given.name("first_maturity"):
        cure = f"set {name} to 1 if it is, or to 0 if it is today's"
    problem = "the rows count from 0, so the first may be the one-year rate"
    if kind == "discount_factor" or maturities[-1] % 5 or MATURITY.unit_in(head.text) is None:
        raise cells[0].error(f"{problem}; {cure}")
    clues.warn(cells[0], f"{problem}. It is taken to be today's; {cure}.")
    return maturities


def _frequencies(clues: Clues, maturities: Sequence[float], published: int | None) -> list[int]:
    clues.refuse("continuous", "a par swap is not compounded, so say what the column holds")
    stated, currency = clues.stated(COUPONS), clues.table.reading.currency
    if not (all(stated) or published) and currency in COUPON_FREQUENCY:
        clues.warn(
            clues.heads[0],
            f"these swaps are read as annual, and EIOPA's for {currency} pay "
            f"{COUPON_FREQUENCY[currency]} times a year. To be sure, "
            f"{clues.given.cure('coupon_frequency', PAYMENTS_A_YEAR)}.",
        )
    counts = [PAYMENTS_A_YEAR[word] if word else published or 1 for word in stated]
    if (given := set(filter(None, stated))) and not all(stated) and not published:
        for years, word, cell in zip(maturities, stated, clues.table.cells(MATURITY), strict=True):
            if not word and years > 1:
                raise cell.error(
                    f"other swaps are {min(given)}, and this one is not marked; mark it"
                )
    for position in clues.others:
        for i, cell in enumerate(clues.column(position)):
            counts[i] = 1 if has(cell.text, "deposits?|depo|cash|mm") else counts[i]
    return counts


def rising(table: Table, maturities: Sequence[float], rates: Sequence[object]) -> list[int]:
    """The rows in order of maturity, less any at maturity zero and exact repeats."""
    cells, first = table.cells(MATURITY), dict[float, int]()
    for i, maturity in enumerate(maturities):
        if maturity == 0:
            table.reading.skip(cells[i], "maturity 0", "today's discount factor is always 1")
        elif (earlier := first.setdefault(maturity, i)) != i:
            if rates[earlier] != rates[i]:
                raise cells[i].error(f"this maturity is also in {cells[earlier].place}; keep one")
            table.reading.skip(cells[i], "a row", f"it repeats {cells[earlier].place}")
    if not first:
        raise InputError(f"{table.sheet.label}: it has no rates; fill it in")
    return [first[maturity] for maturity in sorted(first)]


def _check_discount_factors(
    cells: list[Cell], maturities: list[float], factors: list[float]
) -> None:
    for cell, maturity, factor in zip(cells, maturities, factors, strict=True):
        low, high = ((1 + rate) ** -maturity for rate in reversed(RATE_BOUNDS))
        if not low <= factor <= high:
            raise cell.error(f"{cell.text} is not a plausible discount factor here; correct it")
