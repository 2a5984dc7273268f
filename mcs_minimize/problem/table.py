"""The user's own table: a DataFrame, or dicts such as the rows of `csv.DictReader`."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from .errors import brief, warn
from .spelling import Spellings, as_number, is_missing
from .variables import Variables


class Table(NamedTuple):
    """Rows by name, and what an error calls each: a DataFrame's index, or else its position."""

    labels: list[Any]
    rows: list[Mapping[Any, Any]]


def read_table(given: Any, variables: Variables, what: str) -> Table | None:
    """Return the rows of a DataFrame or of some dicts; None for anything else."""
    if isinstance(given, Iterator) and not (given := list(given)):
        warn(f"{what} gives no rows. If it is a reader, it may have been read already")
    if isinstance(given, list | tuple) and all(map(variables.is_mapping, given[:1])):
        for label, row in enumerate(given):
            if not variables.is_mapping(row):
                raise TypeError(f"row {label} of {what} is {brief(row)}; it must be a dict")
        return Table(list(range(len(given))), list(map(dict, given)))
    if not hasattr(given, "columns"):
        return None
    columns = list(given.columns)
    for name in (name for name, count in Counter(columns).items() if count > 1):
        raise ValueError(f"the table has several columns named {name!r}; keep one")
    # By column, since a row of a DataFrame would have one type for all its cells.
    cells = zip(*(given[name] for name in columns), strict=True)
    rows: list[Mapping[Any, Any]] = [dict(zip(columns, row, strict=True)) for row in cells]
    return Table(list(getattr(given, "index", range(len(rows)))), rows)


def tidied(
    table: Table, variables: Variables, what: str, others: Sequence[str] = ()
) -> list[dict[Any, Any]]:
    """Return the rows with the variables and some `others` named and written as in the call.

    A cell that cannot be read stays as it is, for an error to quote.
    """
    wanted = list(dict.fromkeys([*variables.names, *others]))
    spellings, headers, rows = Spellings(wanted), dict[tuple[Any, ...], list[Any]](), []
    for label, given in zip(*table, strict=True):
        place = f"row {label!r} of {what}"
        # DictReader puts surplus cells under the key None. A decimal comma causes them, and shifts
        # the other cells.
        if isinstance(spare := given.get(None), list) and not all(map(is_missing, spare)):
            header = brief([key for key in given if key is not None])
            raise ValueError(f"{place} has more cells than the header {header}: {brief(spare)}")
        if (keys := tuple(given)) not in headers:
            headers[keys] = _header(keys, wanted, spellings, place)
        row = dict(zip(headers[keys], given.values(), strict=True))
        for i, name in enumerate(variables.names):
            if name in row and i in variables.choices:
                row[name] = variables.choices[i].meant_by(row[name], f"{place} has {name!r}")
            elif name in row:
                row[name] = as_number(row[name])
        rows.append(row)
    return rows


def in_order_of(table: Any, values: Any, what: str) -> Any:
    """Return `values` in the order of a table's rows. If both have an index, that decides."""
    if not (hasattr(table, "iloc") and hasattr(values, "iloc")):
        return values
    labels, wanted = list(values.index), list(table.index)
    if labels == wanted:
        return values
    places = {label: place for place, label in enumerate(labels)}
    is_unique = len(places) == len(labels) and len(set(wanted)) == len(wanted)
    if is_unique and places.keys() >= set(wanted):
        return values.iloc[[places[label] for label in wanted]]
    fault = next((f"lack the label {each!r}" for each in wanted if each not in places), None)
    message = (
        f"the values have another index than the rows of {what}, and "
        f"{fault or 'a label comes twice'}; give both one index, or pass the values as an array in "
        "the order of the rows"
    )
    if not _is_renumbering(labels, wanted):
        raise ValueError(message)
    warn(f"{message}. They are taken in that order")
    return values


def _header(keys: Sequence[Any], wanted: list[str], spellings: Spellings, place: str) -> list[Any]:
    """Return the names of some columns, with each that is a spelling of a wanted one put right."""
    header = list(keys)
    for column, key in enumerate(keys):
        meant = [wanted[i] for i in spellings.find(key) if wanted[i] not in keys]
        if len(meant) > 1:
            raise ValueError(f"{place} has the column {key!r}, which may be any of {brief(meant)}")
        if meant and meant[0] in header:
            first = keys[header.index(meant[0])]
            raise ValueError(f"{place} has both {first!r} and {key!r} for {meant[0]!r}; keep one")
        header[column] = meant[0] if meant else key
    return header


def _is_renumbering(first: list[Any], second: list[Any]) -> bool:
    """Tell whether one index counts from zero and the other rises, as after dropping rows."""
    counted = list(range(len(first)))
    other = second if first == counted else first
    is_rising = all(isinstance(each, int) for each in other) and other == sorted(set(other))
    return len(first) == len(second) and counted in (first, second) and is_rising
