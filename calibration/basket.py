"""Choosing the quotes to fit. Every other quote is listed with its reason."""

from collections.abc import Collection, Sequence

from calibration.options import BasketOptions
from esg.errors import InputError
from esg.market.data import Unused
from esg.market.quotes import Quote
from esg.market.terms import term_label

_SMILE_REACH = 0.02


def choose(
    quotes: Sequence[Quote],
    options: BasketOptions,
    calibrate_to: str | None = None,
    *,
    smile: bool = False,
    flagged: Collection[str] = (),
) -> tuple[tuple[Quote, ...], tuple[Unused, ...]]:
    """The basket, and the quotes left out. `flagged` holds the places of doubtful quotes."""
    present = {f"{quote.instrument}s" for quote in quotes}
    target = calibrate_to or ("swaptions" if "swaptions" in present else "caps")
    wanted = {"swaptions", "caps"} if target == "both" else {target}
    if calibrate_to and (missing := sorted(wanted - present)):
        raise InputError(f"calibrate_to: there are no {missing[0]}; add that table, or change this")

    def reason(quote: Quote) -> str | None:
        swaption = quote.instrument == "swaption"
        if f"{quote.instrument}s" not in wanted:
            return f"calibrate_to is {target}"
        if not _listed(quote.expiry, options.expiries):
            return "its expiry is not in basket.expiries"
        if swaption and not _listed(quote.tenor, options.tenors):
            return "its tenor is not in basket.tenors"
        if not _strike_is_listed(quote, options.offsets_bp, smile):
            return "its strike is not in basket.offsets_bp"
        if options.drop_flagged and quote.place in flagged:
            return "it is flagged, and basket.drop_flagged is on"
        return None if quote.weight > 0 else "its weight is zero"

    reasons = [(quote, reason(quote)) for quote in quotes]
    basket = tuple(quote for quote, why in reasons if why is None)
    _require_every_choice(options, [q for q in quotes if f"{q.instrument}s" in wanted])
    if quotes and (empty := sorted(wanted - {f"{quote.instrument}s" for quote in basket})):
        first = next(why for quote, why in reasons if f"{quote.instrument}s" == empty[0])
        raise InputError(f"basket: it holds no {empty[0]} (the first: {first}); widen it")
    return basket, tuple(Unused(quote.place, quote.label, why) for quote, why in reasons if why)


def _listed(term: float, listed: Sequence[float] | None) -> bool:
    return term in listed if listed else term >= 1 and term % 1 == 0


def _strike_is_listed(quote: Quote, offsets_bp: Sequence[float] | None, smile: bool) -> bool:
    if offsets_bp is None:
        return abs(quote.offset) <= (_SMILE_REACH + 1e-12 if smile else 0)
    if quote.instrument == "cap":  # strikes are absolute, so the list gives a range
        return offsets_bp[0] <= quote.offset * 1e4 <= offsets_bp[-1]
    return any(abs(quote.offset * 1e4 - offset) < 1e-6 for offset in offsets_bp)


def _require_every_choice(options: BasketOptions, quotes: Sequence[Quote]) -> None:
    """A list that matches no quote has no effect, which is an error."""
    swaptions = [quote for quote in quotes if quote.instrument == "swaption"]
    for name, listed, quoted in (
        ("expiries", options.expiries, {quote.expiry for quote in quotes}),
        ("tenors", options.tenors, {quote.tenor for quote in swaptions}),
    ):
        if listed and not quoted & set(listed):
            there = ", ".join(map(term_label, sorted(quoted))) or "none"
            raise InputError(f"basket.{name}: none of these is quoted; the quotes have {there}")


def unquoted_choices(options: BasketOptions, basket: Sequence[Quote]) -> list[Unused]:
    """The entries of the basket's lists that no quote in it has."""
    lists = {
        "expiries": (options.expiries, {quote.expiry for quote in basket}),
        "tenors": (options.tenors, {quote.tenor for quote in basket}),
        "offsets_bp": (options.offsets_bp, {round(quote.offset * 1e4, 6) for quote in basket}),
    }
    return [
        Unused(f"basket.{name}", ", ".join(f"{x:g}" for x in missing), "no quote has it")
        for name, (listed, quoted) in lists.items()
        if (missing := sorted(set(listed or ()) - quoted))
    ]
