"""A book's market data, with the settings of each currency that it turns out to have."""

from dataclasses import replace
from pathlib import Path

from esg.errors import InputError, suggestion
from esg.group.names import refuse_clashes
from esg.group.selection import selected_in_all
from esg.market.data import MarketData, RawQuote
from esg.market.recipe import build_curve, quoting_curve
from esg.scenarios.variable import split_currency
from esg.workflow.currency_settings import about, worded_for
from esg.workflow.settings import INHERITED, Cells, Settings, cells_of, given_cells, resolve
from esg.workflow.steps.earlier_runs import with_approved_model
from esg.workflow.steps.worlds import untuned_by_views
from esg.workflow.store.manifest import Manifest
from inputs.book import Book
from inputs.cells import normalised
from inputs.group import GroupReader
from inputs.market import Inputs, currency_of_book, read_market
from inputs.real_world import in_its_world, with_real_world

_HISTORY = ("history_file", "history_sheet", "history_step_months")  # the base's alone


def read_book(
    book: Book, cells: Cells, base: Settings, approved: Manifest | None
) -> tuple[Settings, Inputs]:
    """`base` are the settings without those of other currencies."""
    currencies: dict[str, Settings] = {}

    def read(part: Book, code: str | None, first: Inputs | None) -> Inputs:
        settings, options = base, base.book
        if code and first:
            own = _with_eiopa_file(cells_of(cells, code, base.run.model), code, part, base, first)
            currencies[code] = settings = _resolved(own, code, approved)
            shared = {"valuation_date": first.valuation_date, "currency": code}
            options = settings.book.model_copy(update=shared | dict.fromkeys(_HISTORY))
        tables = () if approved else settings.entry.tables(settings.model)
        return read_market(part, options, tables, settings.simulation.sampling == "tuned")

    prefixed = [(*split_currency(n), cell) for n, cell in cells.items() if not cell.empty][::-1]
    named = {code: cell for code, _, cell in prefixed if code}
    files = (c for code, name, c in prefixed if code and name.endswith(("_file", "_sheet")))
    hidden = {normalised(Path(cell.text).stem) for cell in files}
    own = in_its_world(book, real=base.is_real_world)
    inputs = GroupReader(
        own, named, hidden, base.book.currencies, lambda: currency_of_book(book, base.book), about
    ).read(read)
    settings = replace(base, currencies=currencies)
    if inputs.data.foreign:
        refuse_clashes(inputs.data)
    options = {code: settings.of_currency(code).assets for code in currencies}
    data = selected_in_all(_with_borrowed_quotes(inputs, settings), base.assets, options, about)
    foreign = {
        code: replace(own, warnings=tuple(worded_for(code, line) for line in own.warnings))
        for code, own in data.foreign.items()
    }
    inputs = replace(inputs, data=replace(data, foreign=foreign))
    return untuned_by_views(settings, with_real_world(inputs, book, real=base.is_real_world))


def _with_eiopa_file(cells: Cells, code: str, book: Book, base: Settings, first: Inputs) -> Cells:
    """With no curve of its own, a currency takes its column of the base's file."""
    own = "curve" in book.names or "curve_sheet" in cells
    path = base.book.curve_file if first.data.published and first.data.published.ufr else None
    if "curve_file" not in cells and ("curve_country" in cells or not own):
        if path is None and "curve_country" not in cells:
            raise InputError(
                f"{code} has no curve; add the table curve_{code.lower()}, or set curve_file"
            )
        cells = given_cells({"curve_file": path or base.book.curve_file}, "the base's") | cells
        return given_cells({"curve_country": code}, "its currency") | cells
    return cells


def _resolved(cells: Cells, code: str, approved: Manifest | None) -> Settings:
    if approved is None:
        return resolve(cells)
    if code not in approved.currencies:
        raise InputError(
            f"parameters_from: it has no {code}; calibrate again with that currency, or leave it "
            "out with the setting currencies"
        )
    typed = {n: c for n, c in cells.items() if not (n == "model" and c.place == INHERITED)}
    return with_approved_model(typed, approved.of_currency(code))


def _with_borrowed_quotes(inputs: Inputs, settings: Settings) -> MarketData:
    base, data = inputs.currency, inputs.data
    markets = {base: data, **data.foreign}
    each = {base: settings} | {code: settings.of_currency(code) for code in data.foreign}
    found = dict(markets)
    for code, own in each.items():
        if (lender := (own.calibration.volatility_from or "").upper()) == "":
            continue
        with about(None if code == base else code):
            if markets[code].quotes:
                raise InputError("volatility_from: there are quotes already; remove one of them")
            if lender not in (quoted := [one for one in markets if markets[one].quotes]):
                hint = suggestion(lender, quoted) if quoted else "add swaptions or caps"
                raise InputError(f'volatility_from: the set has no quotes in "{lender}"; {hint}')
        with about(None if lender == base else lender):
            quotes = _as_normal(markets[lender], each[lender], inputs, lender)
        found[code] = replace(markets[code], quotes=quotes)
    return replace(found.pop(base), foreign=found)


def _as_normal(
    data: MarketData, settings: Settings, inputs: Inputs, code: str
) -> tuple[RawQuote, ...]:
    """With strikes as offsets from the money, so that they suit any curve."""
    from esg.market.quotes import normal_quotes

    curve = quoting_curve(data)
    curve = curve or build_curve(data, settings.curve, inputs.valuation_date, code).basic
    return tuple(
        RawQuote(
            q.instrument, q.expiry, q.tenor, q.offset or None, "normal_vol", q.normal_vol,
            weight=q.weight, place=q.place, strike_is="offset" if q.instrument == "cap" else None,
        )
        for q in normal_quotes(data.quotes, curve)
    )  # fmt: skip
