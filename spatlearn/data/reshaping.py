"""Turn tables with periods across their columns into one long panel."""

import re
from collections.abc import Hashable, Mapping
from os import PathLike
from typing import Any, TypeAlias

import pandas as pd

from spatlearn.core import labels
from spatlearn.core.errors import InputError, check_choice, count, listing, suggest
from spatlearn.data.joining import folded
from spatlearn.data.periods import Dated, dated, is_period, period_columns
from spatlearn.data.reading import announce
from spatlearn.data.tables import KINDS, read_quietly

Source: TypeAlias = pd.DataFrame | str | PathLike[str]
REGION = re.compile(
    r"geo|countr|count[yi]|regi[oó]|area\b|fips|nuts|munici|provin|state\b|district|territor", re.I
)


def to_panel(
    data: Source | Mapping[str, Source],
    *,
    unit: str | Mapping[str, str] | None = None,
    time: str = "year",
    name: str | None = None,
    indicator: str | None = None,
    gaps: str = "keep",
    **options: Any,
) -> pd.DataFrame:
    """Turn a table with years across its columns, or one for each variable or year, into a panel.

    A column's name gives its period, as in `2010`, `2010 [YR2010]`, `2010Q1` or `2010M01`, and
    may give its variable too, as in `gdp2010` or `gdp_2011`. Other columns are carried along if
    they describe the unit. One warning says what was guessed or left out, and where the gaps are.

    Parameters
    ----------
    data : DataFrame, path, or dict of these
        The table or its file, or one for each variable, as in `{"gdp": "gdp.csv", "pop": table}`.
        A table that is long already, with a column `time`, can be among them. Or one for each
        period, as in `{2019: "a.csv", 2020: "b.csv"}`, with a column for each variable.
    unit : str or dict, optional
        The column or index that names the region, or one for each key of `data`. Left out, it is
        a named index, the column "id", or the first column that tells the regions apart.
    time : str, default "year"
        The name for the column of periods.
    name : str, optional
        The name for the variable of a single table. Left out, it comes from the columns or the
        indicator, or else is "value".
    indicator : str, optional
        The column that says which variable a row holds. Left out, it is looked for wherever a
        region has several rows.
    gaps : {"keep", "drop"}, default "keep"
        "drop" leaves out the periods that some variable lacks altogether, and then the regions
        that still have a gap, so that `panel` can fit what remains.
    **options
        Passed to `read_table` for each file, as in `missing=[-999]`.

    Returns
    -------
    DataFrame
        A row for each region and period, with the columns `unit`, `time` and the variables.
        Years are whole numbers, and other periods are text such as "2010Q1".

    Examples
    --------
    >>> import pandas as pd
    >>> gdp = pd.DataFrame({"id": ["a", "b"], "2019": [5, 7], "2020": [6, 8]})
    >>> pop = pd.DataFrame({"id": ["b", "a"], "pop_2019": [3, 1], "pop_2020": [4, 2]})
    >>> sl.to_panel({"gdp": gdp, "pop": pop})
      id  year  gdp  pop
    0  a  2019    5    1
    1  a  2020    6    2
    2  b  2019    7    3
    3  b  2020    8    4

    A table for each year:

    >>> first = pd.DataFrame({"id": ["a", "b"], "gdp": [5, 7]})
    >>> second = pd.DataFrame({"id": ["b", "a"], "gdp": [8, 6]})
    >>> sl.to_panel({2019: first, 2020: second})["gdp"].tolist()
    [5, 6, 7, 8]
    """
    check_choice("gaps", gaps, ["keep", "drop"])
    sources: Mapping[Any, Source] = data if isinstance(data, Mapping) else {name: data}
    _check_arguments(sources, unit, options)
    by_period = isinstance(data, Mapping) and all(map(is_period, data))
    if isinstance(data, Mapping) and name is not None and not by_period:
        raise InputError("The keys of the dict name the variables. Leave out name=.")
    remarked: dict[str, list[str]] = {}
    longs, traits = [], []
    for key, source in sources.items():
        column = unit[key] if isinstance(unit, Mapping) else unit
        title, table, said = _table(key, source, column, options)
        try:
            if by_period:
                table, key = _of_period(table, key, time), name
            long, constant = _lengthen(table, key, column, time, indicator, said)
        except InputError as error:
            raise InputError(f"{title}: {error}") from None
        longs.append(long)
        traits.append(constant)
        for one in said:
            remarked.setdefault(one, []).append(title)
    remarks = [_about(titles, len(sources)) + one for one, titles in remarked.items()]
    _match_ids(longs, traits)
    if by_period:
        longs, traits = _append(longs, traits, remarks)
    panel = _merge(longs, traits, remarks)
    numeric = panel.select_dtypes(["number", "bool"]).dropna(axis=1, how="all")
    variables = [column for long in longs for column in long if column in numeric]
    panel = _without_gaps(panel, variables, gaps, remarks)
    announce(title if len(sources) == 1 else "The panel", remarks)
    return panel.reset_index()


def _check_arguments(sources: Mapping[Any, Source], unit: Any, options: dict[str, Any]) -> None:
    if not sources:
        raise InputError("There is no table. Pass one for each variable, as in {'gdp': table}.")
    if isinstance(unit, Mapping) and set(unit) != set(sources):
        raise InputError(f"unit= must be one name, or have the keys {listing(sources, 12)}.")
    known = set().union(*KINDS.values())
    for option in options:
        if option not in known:
            advice = "Use unit=." if option == "id" else suggest(option, sorted(known))
            raise InputError(f"{option}= is no option of to_panel. {advice}")
        if all(isinstance(source, pd.DataFrame) for source in sources.values()):
            raise InputError(f"{option}= is for reading a file, and there is none. Leave it out.")


def _table(
    key: str | None, source: Source, unit: str | None, options: dict[str, Any]
) -> tuple[str, pd.DataFrame, list[str]]:
    """Give what to call a source, its table with any named index as columns, and the remarks."""
    if isinstance(source, str | PathLike):
        table, how = read_quietly(source, options, unit)
        title, remarks = how.name, how.remarks
    else:
        labels.check_table(source)
        table, title, remarks = source, "The table" if key is None else repr(key), []
    if shapes := [name for name in table if table[name].dtype.name == "geometry"]:
        table = pd.DataFrame(table).drop(columns=shapes)
        remarks.append("left out the shapes. Build W from the map itself.")
    return title, table, remarks


def _about(titles: list[str], total: int) -> str:
    """Name the tables that share a remark, so that twenty yearly files do not each repeat it."""
    names = list(dict.fromkeys(titles))
    if total == 1:
        return ""
    if len(names) == total:
        return "every table: "
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return f"{', '.join(names[:3])}{more}: "


def _of_period(table: pd.DataFrame, key: Any, time: str) -> pd.DataFrame:
    """Give one period's table a column of that period, and take it out of names like gdp_2010."""
    period = dated(key)
    assert period is not None
    if time in table and any(dated(one) != period for one in table[time].dropna().unique()):
        raise InputError(f"its column {time!r} holds other periods than {key}. Check the keys.")
    own = {c: one.stem or "value" for c in table if (one := dated(c)) and one[1] == period[1]}
    table = table.rename(columns=own)
    if others := [*period_columns(table), *table.columns[table.columns.duplicated()]]:
        raise InputError(f"the columns {listing(others)} do not fit a table of {key}. Drop them.")
    return table.assign(**{time: period.period})


def _lengthen(
    table: pd.DataFrame,
    name: str | None,
    unit: Any,
    time: str,
    indicator: str | None,
    remarks: list[str],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the variables by unit and period, and the columns that are constant within a unit."""
    index = [level for level in table.index.names if level is not None and level not in table]
    table = table.reset_index(index)
    across = period_columns(column for column in table if column not in (unit, indicator))
    if not across and time not in table:
        raise InputError(
            f"no column is named for a period, as 2010 or gdp_2010 is, and none is called {time!r}."
            f" It has {listing(table.columns, 12)}. Rename them or, if the periods run down a "
            "column, name that with time=."
        )
    others = [column for column in table if column not in across and column != time]
    if unit is None:
        table, unit = _guess_unit(table, others, index, remarks)
    if unit == time:
        raise InputError(f"unit= and time= both name {unit!r}. They must differ.")
    keys = [unit] if across else [unit, time]
    for key in keys:
        if (blank := labels.column(table, key).isna()).any():
            raise InputError(
                f"{key!r} is blank in the rows {listing(table.index[blank])}. Fill it in, or "
                "leave these rows out."
            )
    others = [column for column in others if column != unit]
    telling = _indicators(table, keys, others, indicator, remarks)
    others = [column for column in others if column not in telling]
    fixed = [c for c in others if (table.groupby(unit, observed=True)[c].nunique() <= 1).all()]
    if across:
        long = _stack(table, across, unit, time, telling)
    else:
        values = [c for c in others if table[c].dtype.kind in "iufb"]
        values = [c for c in values if c not in fixed] or values
        long = _widen(table, values, unit, time, telling)
        others, fixed = ([c for c in some if c not in values] for some in (others, fixed))
    if lost := [
        column for column in [*others, time] if column in table and column not in fixed + keys
    ]:
        remarks.append(f"left out {listing(lost)}, of which a region has no single value.")
    if len(long.columns) == 1:
        long.columns = [name or long.columns[0] or "value"]
    else:
        long.columns = ["_".join(filter(None, [name, column])) or "value" for column in long]
    return long, table.groupby(unit, sort=False, observed=True)[fixed].first()


def _guess_unit(
    table: pd.DataFrame, others: list[Any], index: list[Any], remarks: list[str]
) -> tuple[pd.DataFrame, Any]:
    if index or "id" in others:
        return table, index[0] if index else "id"
    named = [column for column in others if table[column].dtype.kind != "f"]
    if not named and not isinstance(table.index, pd.RangeIndex):
        return table.rename_axis("id").reset_index(), "id"
    if not named:
        raise InputError("no column names the regions. Add one, and name it with unit=.")
    first = max(named, key=lambda column: table[column].nunique())
    if len(named) > 1 and not table[first].is_unique:
        # With a row for each region and indicator, only a column's name tells which is which.
        if not (places := [column for column in named if REGION.search(str(column))]):
            raise InputError(f"name the column of regions with unit=. It has {listing(named, 12)}.")
        first = max(places, key=lambda column: table[column].nunique())
    if len(named) > 1:
        remarks.append(f"took {first!r} for the regions. To choose another column, pass unit=.")
    return table, first


def _indicators(
    table: pd.DataFrame, keys: list[Any], others: list[Any], given: str | None, remarks: list[str]
) -> list[Any]:
    """Find the columns that tell one region's rows apart. Of a code and a title, take the code."""

    def distinct(columns: list[Any]) -> int:
        return len(table[keys + columns].drop_duplicates())

    found = []
    if given is not None and (given in table or distinct([]) < len(table)):
        found = [labels.column(table, given).name]
    texts = [c for c in others if table[c].dtype.kind == "O" and table[c].notna().all()]
    codes = [c for c in others if table[c].dtype.kind in "iu" and len(keys) == 1]
    candidates = sorted(texts, key=lambda c: table[c].astype(str).str.len().mean()) + codes
    while distinct(found) < len(table):
        shared = [c for c in candidates if 2 * table[c].nunique() <= len(table)]
        best = max(shared, key=lambda c: distinct([*found, c]), default=None)
        if best is None or distinct([*found, best]) == distinct(found):
            twice = table[keys[0]][table.duplicated(keys + found)].unique()
            raise InputError(
                f"there are several rows for {listing(twice)}, and no column says which variable "
                "each holds. Keep one row for each, or name another column with unit=."
            )
        found.append(best)
    if guessed := [column for column in found if column != given]:
        remarks.append(
            f"named the variables after {listing(guessed)}. To choose another column, pass "
            "indicator=."
        )
    return found


def _stack(
    table: pd.DataFrame,
    across: dict[Hashable, Dated],
    unit: Any,
    time: str,
    telling: list[Any],
) -> pd.DataFrame:
    """Put the columns of periods under one another."""
    if text := [c for c in across if table[c].dtype.kind not in "iufb" and table[c].notna().any()]:
        if any(not across[column].stem for column in text) or len(text) == len(across):
            raise InputError(
                f"the periods {listing(text, 3)} hold text. Read the file with numeric={text}."
            )
    periods = dict(zip(across, _periods([one.period for one in across.values()]), strict=True))
    if len({len(str(period)) == 4 for period in periods.values()}) > 1:
        years = [column for column, period in periods.items() if isinstance(period, int)]
        raise InputError(
            f"whole years stand beside shorter periods. Leave one kind out, as with "
            f".drop(columns={years}) on the table."
        )
    rows = (
        table.groupby(telling, sort=False, observed=True, dropna=False)
        if telling
        else [((), table)]
    )
    pieces: dict[str, dict[Any, pd.Series]] = {}
    for words, part in rows:
        for column, (stem, _) in across.items():
            variable = pieces.setdefault("_".join(filter(None, [*map(str, words), stem])), {})
            if periods[column] in variable:
                raise InputError(f"{column!r} is a second column for its period. Drop one.")
            values = part[column].set_axis(part[unit].to_numpy())
            variable[periods[column]] = values if values.notna().any() else values.astype(float)
    stacked = {name: pd.concat(part).swaplevel() for name, part in pieces.items()}
    return pd.concat(stacked, axis=1, sort=False).rename_axis([unit, time])


def _widen(
    table: pd.DataFrame, values: list[Any], unit: Any, time: str, telling: list[Any]
) -> pd.DataFrame:
    """Give each indicator of a table that is long already a column of its own."""
    if not values:
        raise InputError("no column holds numbers. Read the file with numeric=[...].")
    found = [dated(period) for period in table[time].unique()]
    if all(one and not one.stem for one in found):
        periods = _periods([one.period for one in found if one])
        table = table.assign(
            **{time: table[time].map(dict(zip(table[time].unique(), periods, strict=True)))}
        )
    rows = table.set_index([unit, time])
    parts = rows.groupby(telling, sort=False, observed=True) if telling else [((), rows)]
    columns = {}
    for words, part in parts:
        for column in values:
            own = [] if words and len(values) == 1 else [column]
            columns["_".join(map(str, [*words, *own]))] = part[column]
    return pd.concat(columns, axis=1, sort=False)


def _periods(periods: list[int | str]) -> list[int | str]:
    """Dates such as 31.12.2019 are years, if each year has the same one."""
    if all(len(str(period)) == 10 for period in periods):
        if len({str(period)[4:] for period in periods}) == 1:
            return [int(str(period)[:4]) for period in periods]
    return periods


def _match_ids(longs: list[pd.DataFrame], traits: list[pd.DataFrame]) -> None:
    """Respell the ids in place, since tables may write one differently, as 1 and "01"."""
    known: dict[Hashable, Any] = {}
    units: dict[Any, None] = {}
    for k, trait in enumerate(traits):
        own = {one: one if one in units else known.get(folded(one), one) for one in trait.index}
        own = own if len(set(own.values())) == len(own) else {one: one for one in own}
        longs[k], traits[k] = longs[k].rename(own, level=0), trait.rename(own)
        known |= {folded(one): one for one in own.values()}
        units |= dict.fromkeys(own.values())
    if len(traits) > 1 and not set.intersection(*(set(trait.index) for trait in traits)):
        firsts = listing(trait.index[0] for trait in traits)
        raise InputError(
            f"The tables have no region in common: they begin {firsts}. Name columns that hold "
            "the same codes, with unit={key: column, ...}."
        )


def _append(
    longs: list[pd.DataFrame], traits: list[pd.DataFrame], remarks: list[str]
) -> tuple[list[pd.DataFrame], list[pd.DataFrame]]:
    """Put the tables of single periods under one another."""
    long, trait = pd.concat(longs).rename_axis(longs[0].index.names), pd.concat(traits)
    if long.index.has_duplicates:
        raise InputError("Two keys name the same period. Keep one table for each.")
    if mixed := [column for column in long if column in trait]:
        raise InputError(
            f"{listing(mixed)} holds numbers in some periods and text in others. Read the files "
            f"with numeric={mixed} or text={mixed}."
        )
    by_unit = trait.groupby(level=0, sort=False, observed=True)
    if changing := [column for column in trait if (by_unit[column].nunique() > 1).any()]:
        remarks.append(f"left out {listing(changing)}, of which a region has no single value.")
    return [long], [by_unit.first().drop(columns=changing)]


def _merge(longs: list[pd.DataFrame], traits: list[pd.DataFrame], remarks: list[str]) -> Any:
    """Set the tables side by side, with a row for every unit in every period."""
    unit, time = longs[0].index.names
    units = dict.fromkeys(one for trait in traits for one in trait.index)
    periods = labels.as_index({period for long in longs for period in long.index.unique(1)})
    if len({isinstance(period, str) for period in periods}) > 1:
        raise InputError("Some tables are by year and some are not. Give them the same periods.")
    rows = pd.MultiIndex.from_product([list(units), periods.sort_values()], names=[unit, time])
    panel = pd.concat([long.reindex(rows) for long in longs], axis=1)
    if clash := panel.columns[
        panel.columns.duplicated() | panel.columns.isin([unit, time])
    ].tolist():
        raise InputError(f"Two columns would be called {listing(clash)}. Choose another name.")
    dropped = []
    for trait in traits:
        for column, values in trait.items():
            values = values.reindex(rows.get_level_values(0)).set_axis(rows)
            if column in panel:
                both = panel[column].notna() & values.notna()
                is_same = (panel[column][both].astype(object) == values[both].astype(object)).all()
                dropped += [] if is_same else [column]
            elif len(traits) > 1 and values.nunique() <= 1 < len(units):
                dropped.append(column)  # it describes one file, as the unit of measurement does
            elif column not in (unit, time):
                panel[column] = values
    if dropped:
        remarks.append(
            f"left out {listing(dict.fromkeys(dropped))}, which describe one table only."
        )
    return panel


def _without_gaps(panel: Any, variables: list[str], gaps: str, remarks: list[str]) -> Any:
    if not variables:
        raise InputError("The columns of the periods hold no numbers. Check the table.")
    unit = panel.index.names[0]
    held = panel[variables].notna().groupby(level=1).any()
    empty = held.index[~(held.all(axis=1) if gaps == "drop" else held.any(axis=1))]
    if len(empty):
        lacks = "some variable lacks" if gaps == "drop" else "hold no value"
        remarks.append(f"left out the periods {listing(empty)}, which {lacks}.")
        panel = panel.drop(empty, level=1)
    lacking = panel[variables].isna()
    units = panel.index[lacking.any(axis=1)].unique(0)
    if len(units) and gaps == "drop":
        panel = panel.drop(units, level=0)
        remarks.append(
            f"left out {count(len(units), 'region')} with gaps: {listing(units)}. To match W to "
            f"the rest, use w.subset(long[{unit!r}].unique()), where long is this table."
        )
    elif len(units):
        remarks.append(
            f"there are gaps in {listing(lacking.columns[lacking.any()])}, for "
            f"{count(len(units), 'region')}: {listing(units)}. Fill them in, fit with "
            "missing='drop', or pass gaps='drop' to leave these regions out."
        )
    if panel.empty:
        raise InputError(
            "No region has every variable in the periods that they share. Look at the gaps with "
            "gaps='keep', and choose fewer variables or periods."
        )
    return panel
