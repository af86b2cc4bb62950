"""The options that were typed as one amount, and the currency of all that is money."""

from dataclasses import replace

from fastfl.model.terms import TERMS, Kind, of_kind
from fastfl.reading import measures
from fastfl.reading.dataset import Dataset, Request, flag, option
from fastfl.reading.tables import cells
from fastfl.reading.text import Remarks

_SYMBOLS = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "INR": "₹"}


def with_opening_cost(request: Request, remarks: Remarks) -> Request:
    """`request`, with an opening cost such as "50,000" or "$50,000" as a number."""
    text = request.opening_cost
    money = measures.money_of(text) if isinstance(text, str) and not text.isdigit() else None
    marks = request.decimal or ".,"
    if money is None or money.per or not any(cells.fits(money.amount, mark) for mark in marks):
        return request
    if money.currency:
        remarks.currencies[money.currency] = "--opening-cost"
    return replace(request, opening_cost=money.value(request.decimal))


def _add_typed(name: str, text: str, data: Dataset, request: Request, remarks: Remarks) -> None:
    money = measures.money_of(text) if TERMS[name].is_money else None
    if money is None:
        data.terms[name] = measures.in_unit(text, data.unit, flag(name))
        return
    data.terms[name] = measures.per_unit(money, data.unit, request.decimal, name, flag(name))
    if money.currency:
        remarks.currencies.setdefault(money.currency, flag(name))


def add(data: Dataset, request: Request, remarks: Remarks) -> None:
    """Put each such amount into `data`, in its unit. One number stands for any that the file has."""
    for name, text in (request.client_columns | request.site_columns).items():
        if measures.is_typed(name, text) and name not in data.term_columns:
            _add_typed(name, text, data, request, remarks)
    if isinstance(request.opening_cost, int | float):
        data.opening_costs = float(request.opening_cost)
    for name in of_kind(Kind.PER_SITE):
        if isinstance(value := getattr(request, option(name)), int | float):
            data.terms[name] = float(value)
            data.term_columns.pop(name, None)
    data.currency = one_currency(remarks.currencies)


def one_currency(currencies: dict[str, str]) -> str:
    """That of all amounts, if any has one. Each of the `currencies` comes with where it was written."""
    written = {_SYMBOLS.get(each, each): where for each, where in currencies.items() if each}
    if len(written) > 1:
        said = " and ".join(f"{where} is in {currency}" for currency, where in written.items())
        raise ValueError(f"{said}; give all amounts in one currency")
    return next(iter(written), "")
