"""Which column of a table is which, by the user's word, the header, or the usual order."""

from pinch_env._support.spelling import spell_name
from pinch_env.data.hints import Hints
from pinch_env.data.tables.columns import (
    DATE,
    ID,
    SKIP,
    TIME,
    X,
    Y,
    Z,
    column_of,
    may_be_height,
    nearly_names,
)
from pinch_env.data.tables.layout import Table
from pinch_env.data.tables.schema import DROPS, Schema
from pinch_env.data.tables.units import DEGREES, refuse_degrees

Roles = list[str | None]  # SKIP where the user passes over a column without saying what it is


def roles_of(table: Table, hints: Hints, schema: Schema) -> Roles:
    """A role for each cell of a row."""
    header, names, (_, first) = table.header, hints.names("columns"), table.first
    width = len(header) if header else max(index for index, cell in enumerate(first, 1) if cell)
    if len(names) > len(header or first):
        raise ValueError(f"{width} cells, but {spell_name('columns')} names {len(names)}")
    if names:
        roles = _named_roles(names, header or [""] * width, schema)
    elif header:
        roles = list(map(column_of, header))
        if schema is DROPS:  # a recording has other such columns, as of speeds and headings
            roles = [
                role or (Z if may_be_height(h) else None)
                for role, h in zip(roles, header, strict=True)
            ]
    elif width <= len(schema.usual) <= len(first):
        roles = list(schema.usual)
    else:
        raise ValueError(
            f"{width} cells, but a table without a header has {schema.listing}; "
            f"{schema.how_to_name}"
        )
    for column in schema.known:
        if roles.count(column) > 1:
            raise ValueError(f"two columns are named {column}; {schema.how_to_name}")
    for column in (X, Y, *schema.required):
        if column not in roles:
            refuse_degrees([word for word in names or header or () if DEGREES.search(word)])
            raise ValueError(f"no column is named {column}; {schema.how_to_name}")
    for word, role in zip(names or header or (), roles, strict=False):
        if role is None and (meant := nearly_names(word)) in schema.known and meant not in roles:
            raise ValueError(f"the column {word!r} would be ignored; {schema.how_to_name}")
    if ID in schema.known and ID not in roles and not names and None in roles:
        raise ValueError(f"no column is named id, but another may be one; {schema.how_to_name}")
    return roles


def _named_roles(names: list[str], header: list[str], schema: Schema) -> Roles:
    """`names` give each column's role in order, or the header's own words for the usual ones."""
    roles = [SKIP if name == SKIP else column_of(name) for name in names]
    # What `names` leave open keeps the header's meaning: a `drop` must not be lost without a word.
    kept = {Z, DATE, *schema.known} - set(roles)
    words = [cell.lstrip("#% ").casefold() for cell in header]
    wanted = [name.casefold() for name in names]
    order = next((o for o in (schema.usual, schema.required) if len(o) == len(names)), None)
    if not order or SKIP in names or not set(wanted) <= set(words):
        return roles + [r if r in kept else SKIP for r in map(column_of, header[len(roles) :])]
    chosen = roles if set(roles) == set(order) else order
    for name, role, taken_as in zip(names, roles, chosen, strict=True):
        if role in (TIME, ID) and role != taken_as:
            raise ValueError(
                f"{spell_name('columns')} would take {name!r} as the {taken_as}: give the "
                f"header's words in the order {', '.join(order)}"
            )
    others = [role if role in kept - set(order) else None for role in map(column_of, header)]
    by_word = dict(zip(wanted, chosen, strict=True))
    return [by_word.get(word, role) for word, role in zip(words, others, strict=True)]
