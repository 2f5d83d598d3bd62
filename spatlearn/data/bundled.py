"""Load the data sets that come with the book."""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import shapely

from spatlearn.core.display import Markdown, Table
from spatlearn.core.errors import InputError, check_choice, suggest
from spatlearn.core.resources import resource
from spatlearn.weights import Weights, read


class Entry(NamedTuple):
    """What a data set's files do not say themselves."""

    crs: int | None  # EPSG code of the geometry; None for arbitrary planar units
    weights: str | None = None  # the neighbour list that is truest to the map
    points: tuple[str, str] = ("x", "y")  # used where there are no shapes


ENTRIES = {
    "baltimore": Entry(None),
    "boston": Entry(4267, "queen"),
    "cigar": Entry(4269, "states"),
    "columbus": Entry(None, "queen"),
    "elect80": Entry(4267, "queen", ("lon", "lat")),
    "eu27": Entry(4326, "book"),
    "five_regions": Entry(None, "contiguity"),
    "georgia": Entry(26716, "queen"),
    "grid5": Entry(None, "rook"),
    "italy": Entry(4326, "contiguity"),
    "katrina": Entry(4326, "knn11", ("lon", "lat")),
    "lucas": Entry(2834, "soi"),
    "meuse": Entry(28992),
    "meuse_grid": Entry(28992),
    "mexico": Entry(4326, "queen"),
    "min_wage": Entry(4269, "queen", ("lon", "lat")),
    "munnell": Entry(4269, "states"),
    "romania": Entry(4326, "contiguity"),
    "snow": Entry(32630),
    "students": Entry(None, "seats"),
    "uk_regions": Entry(4326, "book"),
    "us_income": Entry(4269, "states"),
    "used_cars": Entry(4269, "contiguity"),
    "wheat": Entry(None, "rook"),
    "zellner": Entry(4269),
}
LAYERS = {"meuse": ["outline"], "snow": ["pumps", "streets"]}


def _folder(name: str) -> Path:
    if name not in ENTRIES:
        raise InputError(f"There is no data set {name!r}. {suggest(name, ENTRIES)}")
    return resource("datasets") / name


def _neighbor_files(name: str) -> dict[str, Path]:
    return {path.name.split(".")[0]: path for path in sorted(_folder(name).glob("*.gal*"))}


def _shapes(path: Path) -> pd.Series:
    # Read without a GIS driver, which would take any GeoJSON file for longitude and latitude.
    features = json.loads(path.read_text(encoding="utf-8"))["features"]
    return pd.Series(
        {f["properties"]["id"]: shapely.geometry.shape(f["geometry"]) for f in features}
    )


def catalog() -> pd.DataFrame:
    """List the data sets that come with the book.

    Returns
    -------
    DataFrame
        A row for each, by name: what it is `about`, its number of `rows`, its `geometry`,
        its neighbour lists (`weights`) and its `licence`.

    Examples
    --------
    >>> print(sl.datasets.catalog().loc["columbus", "rows"])
    49
    """
    overview = (resource("datasets") / "README.md").read_text(encoding="utf-8")
    rows = {}
    for name in ENTRIES:
        (line,) = re.findall(rf"^\| \[{name}\].*", overview, re.MULTILINE)
        _, size, geometry, _, _, licence = (cell.strip() for cell in line.strip("|").split("|"))
        rows[name] = {
            "about": describe(name).text.splitlines()[0].split(": ", 1)[1],
            "rows": int(size.replace(",", "")),
            "geometry": geometry,
            "weights": ", ".join(_neighbor_files(name)),
            "licence": licence.replace("`", ""),
        }
    return Table(pd.DataFrame.from_dict(rows, orient="index").rename_axis("name"))


def describe(name: str) -> Markdown:
    """Show a data set's columns, source, licence and quirks.

    Parameters
    ----------
    name : str
        The data set, such as "columbus". `sl.datasets.catalog()` lists them.

    Returns
    -------
    Markdown
        A page that displays itself as the last line of a cell. Its `text` is a plain
        string.

    Examples
    --------
    >>> sl.datasets.describe("columbus").text.splitlines()[0]
    '# columbus: neighbourhood crime in Columbus, Ohio, 1980'
    """
    return Markdown((_folder(name) / "SOURCE.md").read_text(encoding="utf-8"))


def load(name: str, *, layer: str | None = None) -> Any:
    """Load one of the book's data sets, with its map.

    Parameters
    ----------
    name : str
        The data set, such as "columbus". `sl.datasets.catalog()` lists them.
    layer : str, optional
        An extra map to load instead: the "outline" of meuse, or the "pumps" or "streets" of
        snow.

    Returns
    -------
    GeoDataFrame
        The table, indexed by id, with its true coordinate system or none. A panel has one
        row for each id and year, with `id` and `year` as columns.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> columbus[["crime", "inc", "hoval"]].head(2).round(1)
        crime   inc  hoval
    id
    1    15.7  19.5   80.5
    2    18.8  21.2   44.6
    """
    import geopandas  # slow to import, and not needed for a model on a plain table

    folder, entry = _folder(name), ENTRIES[name]
    if layer is not None:
        if name not in LAYERS:
            raise InputError(f"{name} has no extra layers. Leave out layer=.")
        check_choice("layer", layer, LAYERS[name])
    shapes_file = folder / f"{layer or 'shapes'}.geojson"
    shapes = _shapes(shapes_file) if shapes_file.exists() else None
    table_file = next(folder.glob(f"{layer or 'data'}.csv*"), None)
    if table_file is None and shapes is not None:
        table = pd.DataFrame({"id": shapes.index})
    else:
        table = pd.read_csv(table_file, dtype={"fips": str}, keep_default_na=False, na_values="")
    if shapes is None:
        geometry = shapely.points(table[list(entry.points)].to_numpy(dtype=float))
    else:
        geometry = shapes.loc[table["id"]].to_numpy()
    data = geopandas.GeoDataFrame(table, geometry=geometry, crs=entry.crs)
    return data if "year" in data else data.set_index("id")


def weights(name: str, which: str | None = None) -> Weights:
    """Load a neighbour list that comes with a data set.

    Use it to match a published result, whose neighbours may differ from those that the map
    gives.

    Parameters
    ----------
    name : str
        The data set, such as "columbus". `sl.datasets.catalog()` lists them.
    which : str, optional
        One of the lists in the catalogue's column `weights`. By default it is the one
        truest to the map.

    Returns
    -------
    Weights
        Binary weights. Most models want them row-standardised, by `.standardize()`.

    Examples
    --------
    >>> w = sl.datasets.weights("columbus")
    >>> w.n, w.n_links, w.style
    (49, 236, 'binary')
    """
    files = _neighbor_files(name)
    if not files:
        raise InputError(
            f"{name} comes with no neighbour list. Build one, for instance with "
            f"sl.weights.knn(sl.datasets.load({name!r}), 4)."
        )
    which = ENTRIES[name].weights if which is None else which
    check_choice("which", which, files)
    return read(files[str(which)])
