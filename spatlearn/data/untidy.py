"""Files as untidy as real ones, made from clean data, to practise on (chapter 22)."""

from os import PathLike
from pathlib import Path

from spatlearn.core.errors import InputError
from spatlearn.data import bundled

HEADINGS = {
    "name": "County",
    "pct_pov": "Poverty (%)",
    "pct_bach": "Graduates (%)",
    "pct_rural": "Rural (%)",
}
RESPELT = {
    "Ben Hill": "Ben-Hill",
    "DeKalb": "De Kalb",
    "Fulton": "FULTON",
    "McDuffie": "Mc Duffie",
    "McIntosh": "Mcintosh",
    "Bibb": "Macon-Bibb",
    "Clarke": "Athens-Clarke",
    "Jeff Davis": "Jefferson Davis",
    "Meriwether": "Merriwether",
}


def untidy(folder: str | PathLike[str]) -> tuple[Path, Path]:
    """Write a spoilt copy of `georgia`, to practise reading and joining files.

    The spreadsheet has titles, notes, semicolons, decimal commas, a total row, two gaps and
    nine names that the map spells otherwise. The map runs from north to south.

    Parameters
    ----------
    folder : str or Path
        A folder that exists. Files called counties.csv and counties.gpkg in it are
        replaced.

    Returns
    -------
    sheet : Path
        The spreadsheet, counties.csv.
    shapes : Path
        The map, counties.gpkg.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sheet, shapes = sl.datasets.untidy(folder)
    ...     print(sheet.read_text(encoding="utf-8").splitlines()[3])
    County;Poverty (%);Graduates (%);Rural (%)
    """
    folder = Path(folder).expanduser()
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Create it first.")
    sheet, shapes = folder / "counties.csv", folder / "counties.gpkg"
    georgia = bundled.load("georgia")

    rates = georgia.set_index("name")[list(HEADINGS)[1:]]
    people = georgia["tot_pop90"].to_numpy()
    rates.loc["Total"] = people @ rates / people.sum()
    cells = rates.map(lambda value: f"{value:.1f}".replace(".", ","))
    cells.loc["Walker", "pct_pov"] = ".."  # Dade's only neighbour
    cells.loc["Laurens", "pct_bach"] = "-999"
    lines = [
        "Table 7 – Poverty and education in Georgia, 1990",
        "Untidied on purpose, for practice",
        "",
        ";".join(HEADINGS.values()),
        *(";".join([RESPELT.get(name, name), *row]) for name, *row in cells.itertuples()),
        "",
        "Note: .. withheld, -999 not collected",
        "Source: 1990 census, altered",
    ]
    sheet.write_text("\n".join(lines) + "\n", encoding="utf-8")

    outlines = georgia.sort_values("y", ascending=False, kind="stable")[["name", "geometry"]]
    shapes.unlink(missing_ok=True)
    outlines.rename(columns={"name": "NAME"}).to_file(shapes, index=False)
    return sheet, shapes
