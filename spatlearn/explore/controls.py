"""The controls of an explorer. Each is a list of choices, shown as a slider or a menu."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, Protocol

import numpy as np

from spatlearn.core.errors import InputError, listing


class Control:
    """A named choice among options. `Slider` and `Menu` describe the parameters."""

    def __init__(
        self,
        name: str,
        label: str,
        options: Iterable[Any] | Mapping[Any, str],
        *,
        value: Any = None,
        site: int | Iterable[Any] | None = None,
        when: tuple[str, Iterable[Any]] | None = None,
    ) -> None:
        if not isinstance(options, Mapping):
            options = {v: f"{v:g}" if isinstance(v, Real) else str(v) for v in options}
        if not options:
            raise InputError(f"The control {name!r} has no options. Give it at least one.")
        self.name, self.label, self.options = name, label, dict(options)
        self.value = next(iter(options)) if value is None else self.find(value)
        self.when = None if when is None else (when[0], list(when[1]))
        values = list(options)
        if isinstance(site, int):
            picks = np.linspace(0, len(values) - 1, min(site, len(values))).round().astype(int)
            picks[np.abs(picks - values.index(self.value)).argmin()] = values.index(self.value)
            site = [values[i] for i in picks]
        chosen = values if site is None else [self.value, *map(self.find, site)]
        self.site = [v for v in values if v in chosen]

    def find(self, value: Any) -> Any:
        """Return the option that equals `value`, allowing for rounding."""
        for option in self.options:
            both_numbers = isinstance(option, Real) and isinstance(value, Real)
            if option == value or (both_numbers and np.isclose(option, value, 1e-9, 1e-15)):
                return option
        raise InputError(
            f"{self.name}={value!r} is not on offer. Choose from {listing(self.options, 45)}."
        )

    def applies(self, values: Mapping[str, Any]) -> bool:
        """Say whether this control counts, given the others."""
        return self.when is None or values[self.when[0]] in self.when[1]


class Slider(Control):
    """A control whose options have an order.

    Parameters
    ----------
    name : str
        The keyword under which `draw` receives the value.
    label : str
        What the reader sees beside the control.
    options : list or dict
        The values on offer, or a mapping from each value to its label.
    value : object, optional
        The option at which it starts. By default it is the first.
    site : int or list, optional
        The most options that the website draws, spread evenly, or a list of them. The
        website holds a picture for every setting, so fewer options keep a page small. By
        default it draws all.
    when : (str, list), optional
        Make the control count only while another has one of these values, as in
        `("rule", ["knn"])`.

    Examples
    --------
    >>> slider = sl.explore.Slider("k", "Neighbours", range(1, 10), site=3)
    >>> slider.value, slider.site
    (1, [1, 5, 9])
    """


class Menu(Control):
    """A control whose options have no order.

    Parameters
    ----------
    name : str
        The keyword under which `draw` receives the value.
    label : str
        What the reader sees beside the control.
    options : list or dict
        The values on offer, or a mapping from each value to its label.
    value : object, optional
        The option at which it starts. By default it is the first.
    site : int or list, optional
        The most options that the website draws, spread evenly, or a list of them. The
        website holds a picture for every setting, so fewer options keep a page small. By
        default it draws all.
    when : (str, list), optional
        Make the control count only while another has one of these values, as in
        `("rule", ["knn"])`.

    Examples
    --------
    >>> rules = {"queen": "queen contiguity", "knn": "nearest neighbours"}
    >>> sl.explore.Menu("rule", "Rule", rules, value="knn").value
    'knn'
    """


class Picture(Protocol):
    """What the live and the static form need of an explorer."""

    title: str
    alt: str
    controls: dict[str, Control]
    pixels: tuple[int, int]

    def encoded(self, values: dict[str, Any], **options: Any) -> tuple[bytes, str]:
        """Draw one setting, as the bytes of an image file and a caption."""
