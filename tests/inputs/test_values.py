from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esg.errors import InputError
from esg.market.terms import parse_terms, term_label, terms_text
from inputs import values
from inputs.cells import Cell, normalised, place
from inputs.fields import Field, quantities

DAYS = st.dates(date(2000, 1, 1), date(2079, 12, 31))
MANY = settings(max_examples=400)


def cell(value, **marks):
    return Cell(value, "sheet!A1", **marks)


def column(texts, unit="", bounds=(-1, 1)):
    cells = [Cell(text, f"sheet!A{row}") for row, text in enumerate(texts, start=1)]
    return quantities(cells, Field("rate", (), bounds), unit, values.decimal_marks(cells))


@MANY
@given(
    st.decimals("-0.09", "0.5", places=6),
    st.sampled_from([("", 0), ("pct", 2), ("bp", 4)]),
    st.sampled_from([None, ("%", 2), (" %", 2), ("bp", 4), (" BPS", 4)]),
    st.sampled_from(".,"),
    st.sampled_from(["-", "\N{MINUS SIGN}", "\N{EN DASH}"]),
    st.sampled_from(["{}", " {} ", "'{}", '="{}"', "\N{NO-BREAK SPACE}{}\t"]),
)
def test_every_spelling_of_a_rate_is_the_very_same_float(rate, header, own, mark, minus, wrap):
    suffix, shift = own or ("", header[1])
    text = f"{rate.scaleb(shift):f}".replace(".", mark).replace("-", minus) + suffix
    assert column([wrap.format(text)], header[0]) == [float(rate)]


@MANY
@given(st.text("0123456789.,+-e% ()'bp", max_size=9) | st.text(max_size=6))
def test_any_text_is_a_finite_value_or_an_error_that_names_its_cell(text):
    for parse in (values.number_and_unit, values.term, values.calendar_date):
        try:
            found = parse(cell(text))
        except InputError as error:
            assert str(error).startswith("sheet!A1: ")
        else:
            assert "inf" not in repr(found) and "nan" not in repr(found)


@MANY
@given(st.text("0123456789.-e", max_size=8))
def test_a_plain_number_means_what_it_means_to_python(text):
    with suppress(InputError, ArithmeticError):
        assert values.number_and_unit(cell(text))[0] == float(Decimal(text))


@pytest.mark.parametrize(
    ("text", "number"),
    [("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1 234,5", 1234.5), ("1'234", 1234),
     ("(0.5)", -0.5), (".5", 0.5), ("+2E-3", 0.002), ("\uff16\uff15", 65)],
)  # fmt: skip
def test_other_ways_to_write_a_number(text, number):
    assert values.number_and_unit(cell(text)) == (number, None)


@pytest.mark.parametrize(
    "value", ["n/a", "NaN", "1e999", "1.2.3", "6 5", "65.2¹", "1,23,4", "#REF!", True, float("nan")]
)
def test_what_is_not_a_number_is_refused(value):
    with pytest.raises(InputError, match="is not a number"):
        values.number_and_unit(cell(value))


def test_a_mark_that_could_be_for_thousands_is_read_only_where_it_cannot_be():
    assert column(["2,176", "3,233"], "pct") == [0.02176, 0.03233]
    assert column(["1,050", "42,5"], "bp") == [0.000105, 0.00425]
    for texts in (["42", "1,050"], ["42", "1.050"], ["42.5", "1,050"], ["1,050"]):
        with pytest.raises(InputError, match="could be thousands"):
            column(texts, "bp")


@MANY
@given(
    st.integers(1, 100),
    st.sampled_from(["{}", "{}.0", "{}Y", "{} y", "{} yr", "{}Yrs", "{} years", "{}A", "{} ans"]),
    st.sampled_from(["{}M", "{}Mo", "{} m", "{} months", "{} mois"]),
)
def test_every_spelling_of_a_term_is_the_very_same_float(count, years, months):
    assert values.term(cell(years.format(count))) == count
    assert values.term(cell(months.format(count))) == count / 12
    assert values.term(cell(round(count / 12, 6))) == count / 12
    assert values.term(cell(str(count)), months=True) == count / 12
    assert values.term(cell(f"{count // 12}Y{count % 12}M")) == count / 12
    assert values.term(cell(term_label(count / 12))) == count / 12


@given(st.sets(st.integers(1, 1800), min_size=1))
def test_a_list_of_terms_reads_back(months):
    terms = tuple(month / 12 for month in sorted(months))
    assert parse_terms(terms_text(terms)) == terms


@pytest.mark.parametrize("value", ["1-2", "10 20", "Y", "-1", "360", "5%", date(2030, 1, 1), True])
def test_what_is_not_a_term_is_refused(value):
    assert not values.is_term(cell(value))


@MANY
@given(
    DAYS,
    st.sampled_from(
        ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d.%m.%y", "%d %b %Y", "%d-%b-%y",
         "%B %d, %Y", "%d%b%Y", "%Y-%m-%d 00:00:00", "%Y-%m-%dT12:30:00Z", "%A %d %B %Y"]
    ),
)  # fmt: skip
def test_a_date_with_one_reading_is_read(day, spelling):
    assert values.calendar_date(cell(day.strftime(spelling))) == day
    assert values.calendar_date(cell(float((day - date(1899, 12, 30)).days))) == day
    assert values.calendar_date(cell(datetime(day.year, day.month, day.day))) == day


@MANY
@given(DAYS, st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%d/%m/%y", "%y-%m-%d"]))
def test_a_date_with_two_readings_is_never_guessed(day, spelling):
    try:
        assert values.calendar_date(cell(day.strftime(spelling))) == day
    except InputError as error:
        assert str(day) in str(error)
        assert day.day <= 12 or spelling == "%y-%m-%d"


@pytest.mark.parametrize(
    "text", ["31 décembre 2025", "31. Dez. 2025", "31122025", "Dec 31st, 2025"]
)
def test_other_ways_to_write_the_year_end(text):
    assert values.calendar_date(cell(text)) == date(2025, 12, 31)


def test_names_and_addresses():
    assert normalised(" Normal vol (basis points) ") == "normal_vol_bp"
    assert [place("s", 7, column) for column in (0, 25, 26, 702)] == [
        "s!A7",
        "s!Z7",
        "s!AA7",
        "s!AAA7",
    ]
