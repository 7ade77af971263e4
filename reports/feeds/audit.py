"""`audit.xlsx`: the martingale test, a swaption and a forward triangle, in live formulas."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from esg.errors import InputError
from esg.market.real_world import REAL_WORLD
from esg.options import Options, setting
from reports.feeds import excel
from reports.feeds.excerpt import HEADER_ROWS, Contents
from reports.feeds.feed import Feed, FeedContext
from reports.feeds.selection import chosen_dates

if TYPE_CHECKING:
    from esg.scenarios.store import ScenarioSource
    from reports.audit.book import Audit

_NAME, _MOST_SCENARIOS, _MOST_INDICES = "audit.xlsx", 10_000, 4


class AuditOptions(Options):
    expiry: float | None = setting(
        None, "The swaption's expiry, in years. By default the yearly date nearest 10.", gt=0
    )
    tenor: int = setting(10, "Its tenor, and the term of the bond that is tested.", ge=1, le=30)
    scenario: int = setting(1, "The scenario whose forward triangle is rebuilt.", ge=1)
    years: int = setting(30, "How far the triangle runs, within the horizon.", ge=1, le=150)


def _dates_and_expiry(context: FeedContext, options: AuditOptions) -> tuple[list[int], float]:
    dates = chosen_dates("audit", context.grid, "yearly")
    dates = dates if len(dates) > 1 else list(range(len(context.grid.times)))
    wanted = options.expiry or 10
    expiry = float(min(context.grid.times[dates[1:]], key=lambda time: abs(time - wanted)))
    if options.expiry and abs(expiry - wanted) > 1e-3:
        raise InputError(f"feed.audit.expiry: it is not a yearly date of the set; try {expiry:g}")
    return dates, expiry


def _audit(context: FeedContext, options: AuditOptions) -> Audit:
    from reports.audit.book import Audit

    dates, expiry = _dates_and_expiry(context, options)
    own = (variable for variable in context.variables if not variable.currency)
    indices = [variable for variable in own if variable.kind == "total_return"][:_MOST_INDICES]
    return Audit(
        context, dates, indices, expiry, options.tenor, options.scenario - 1, options.years
    )


class AuditFeed(Feed):
    summary = "A workbook that works a martingale test, a swaption and an LMM scenario out again"
    options = AuditOptions

    def requires(self, context: FeedContext, options: AuditOptions) -> tuple[float, ...]:
        if context.world == REAL_WORLD:
            raise InputError(
                "feeds: audit tests market prices, and this set is real-world; remove it"
            )
        if context.scenarios > _MOST_SCENARIOS:
            raise InputError(
                f"feeds: audit has formulas for each scenario, so it holds up to "
                f"{_MOST_SCENARIOS:,}; audit a smaller run"
            )
        if options.scenario > context.scenarios:
            raise InputError(f"feed.audit.scenario: the set has {context.scenarios:,}; lower it")
        _dates_and_expiry(context, options)
        return tuple(map(float, range(1, options.tenor + 1)))

    def write(
        self, source: ScenarioSource, context: FeedContext, options: AuditOptions, folder: Path
    ) -> None:
        from reports.audit.book import write_audit

        write_audit(folder / _NAME, source, _audit(context, options))

    def contents(self, context: FeedContext, options: AuditOptions) -> Contents:
        from reports.feeds.number_text import MOST_DIGITS

        audit = _audit(context, options)
        return Contents(_NAME, HEADER_ROWS, 1, audit.labels, audit.date_months, MOST_DIGITS)

    def read(self, path: Path, options: AuditOptions) -> ScenarioSource:
        return excel.FEED.read(path / _NAME if path.is_dir() else path, excel.ExcelOptions())


FEED = AuditFeed()
