"""QuantLib, set up with no calendars, so that its times are exact years like ours."""

import numpy as np
import QuantLib as ql

TODAY = ql.Date(1, 1, 2025)
DAYS, CALENDAR = ql.SimpleDayCounter(), ql.NullCalendar()
ql.Settings.instance().evaluationDate = TODAY


def months(years):
    return ql.Period(round(12 * years), ql.Months)


def term_structure(curve):
    times = np.arange(1201) / 12
    factors = ql.DiscountCurve(
        [TODAY + months(t) for t in times], list(curve.discount(times)), DAYS
    )
    return ql.YieldTermStructureHandle(factors)


def index(handle, period=1.0):
    euro = ql.EURCurrency()
    return ql.IborIndex("x", months(period), 0, euro, CALENDAR, ql.Unadjusted, False, DAYS, handle)


def schedule(start, end, period=1.0):
    dates = [TODAY + months(t) for t in np.arange(start, end + period / 2, period)]
    return ql.Schedule(dates, CALENDAR, ql.Unadjusted)


def swap(option, handle):
    dates = schedule(option.expiry, option.expiry + option.tenor, option.period)
    side, rate = ql.Swap.Payer if option.payer else ql.Swap.Receiver, index(handle, option.period)
    return ql.VanillaSwap(side, 1.0, dates, option.strike, DAYS, dates, rate, 0.0, DAYS)


def swaption(option, handle):
    return ql.Swaption(swap(option, handle), ql.EuropeanExercise(TODAY + months(option.expiry)))


def cap(option, handle):
    dates = schedule(option.index_tenor, option.maturity, option.index_tenor)
    leg = ql.IborLeg([1.0], dates, index(handle, option.index_tenor), DAYS)
    return (ql.Floor if option.floor else ql.Cap)(leg, [option.strike])


def value(instrument, engine):
    instrument.setPricingEngine(engine)
    return instrument.NPV()
