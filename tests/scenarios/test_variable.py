import pytest

import esg
from esg.scenarios.variable import KINDS, Variable, variables_of


@pytest.mark.parametrize(
    ("name", "variable"),
    [
        ("deflator", Variable("deflator")),
        ("zc_10", Variable("bond", term=10)),
        ("zc_18m", Variable("bond", term=1.5)),
        ("real_zc_1m", Variable("real_bond", term=0.08333)),
        ("BBB-_spot_5", Variable("risky_rate", "BBB-", 5)),
        ("euro_stoxx_50_price", Variable("price", "euro_stoxx_50")),
        ("price_to_book_total_return", Variable("total_return", "price_to_book")),
        ("AA_to_A", Variable("migration", "AA", target="A")),
        ("usd.zc_3", Variable("bond", term=3, currency="USD")),
        ("zc_0", Variable("other", "zc_0")),
    ],
)
def test_a_name_and_its_meaning_give_each_other(name, variable):
    assert (Variable.named(name), variable.name) == (variable, name)


def test_every_rate_restates_a_column_that_leads_back_to_it():
    rates = [
        Variable.of_family(kind.spelling.format(owner="x"))
        for kind in KINDS.values()
        if kind.restates
    ]
    assert len(rates) == 4 and all(one.is_rate and one.column.as_rate == one for one in rates)


def test_only_a_declaration_or_a_default_loss_makes_a_rating():
    def kinds(names, declared=()):
        return [one.kind for one in variables_of(names, declared)]

    assert kinds(["AA_total_return", "loan_to_value", "row_index"]) == [
        "total_return",
        "other",
        "other",
    ]
    assert kinds(["AA_total_return"], [Variable("credit_return", "AA")]) == ["credit_return"]
    assert kinds(["AA_total_return", "AA_to_A", "AA_default_loss"])[:2] == [
        "credit_return",
        "migration",
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("prise", "gold"), 'did you mean "price"'),
        (("price",), "needs its owner"),
        (("price", "gold", 5), "cannot have a term"),
        (("bond", None, 0.3), "cannot have a term of 0.3"),
    ],
)
def test_a_variable_that_cannot_be_spelt_is_refused(arguments, words):
    with pytest.raises(esg.InputError, match=words):
        Variable(*arguments)


def test_a_run_knows_a_ratings_return_from_an_indexs(small_run):
    variables = esg.load(small_run.folder).variables
    assert list(variables) == list(small_run.scenarios.columns)
    assert all(one.name == name and one.is_known for name, one in variables.items())
    assert variables["AA_total_return"] == Variable("credit_return", "AA")
    assert variables["equity_total_return"] == Variable("total_return", "equity")
