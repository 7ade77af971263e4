"""Handing a job to the reports, which know nothing of the workflow."""

from esg.options import shown
from esg.workflow.currency_settings import with_own_prefix
from esg.workflow.settings import help_for, settings_help
from esg.workflow.steps.job_market import JobMarket
from reports.job_view import JobView, ShownSetting


def view_of(market: JobMarket) -> JobView:
    inputs, settings = market.job.inputs, market.job.settings
    helps = settings_help() + help_for("model.", type(settings.model))
    for name, options in settings.feeds.items():
        helps += help_for(f"feed.{name}.", type(options))
    meanings, changed = {one.name: one.meaning for one in helps}, settings.flat(changed=True)
    for code, own in settings.currencies.items():
        of_model = {one.name: one.meaning for one in help_for("model.", type(own.model))}
        meanings |= with_own_prefix(meanings | of_model, code)
    return JobView(
        source=inputs.label,
        valuation_date=inputs.valuation_date,
        currency=inputs.currency,
        illustrative=settings.book.illustrative,
        data=inputs.data,
        built=market.built,
        quotes=market.quotes,
        reading=inputs.tables,
        unused=market.unused,
        settings=[
            ShownSetting(name, shown(value), name in changed, meanings.get(name, ""))
            for name, value in settings.flat().items()
        ],
        stress=settings.stress,
        shocked=settings.curve.shock != "none",
        parameters_given=bool(settings.calibration.parameters_from),
        real_world=settings.is_real_world,
        foreign={code: view_of(own) for code, own in market.foreign.items()},
    )
