"""An explorer as plain HTML: real sliders and menus that choose among pictures drawn in advance."""

import base64
import html
import itertools
import json
from importlib.resources import files

from spatlearn.core.errors import InputError
from spatlearn.explore.controls import Control, Picture, Slider

MOST_FRAMES = 160  # at 15 to 20 kB each


def settings(controls: list[Control]) -> dict[str, dict[str, object]]:
    """List the distinct settings, keyed as the script keys them: "2,-,0" where one is idle."""
    found = {}
    for positions in itertools.product(*(range(len(control.site)) for control in controls)):
        values = {c.name: c.site[i] for c, i in zip(controls, positions, strict=True)}
        key = [
            str(i) if c.applies(values) else "-" for c, i in zip(controls, positions, strict=True)
        ]
        found[",".join(key)] = {c.name: values[c.name] for c in controls if c.applies(values)}
    return found


def _input(control: Control) -> str:
    at, label = control.site.index(control.value), html.escape(control.label)
    if isinstance(control, Slider):
        field = f'<input type="range" min="0" max="{len(control.site) - 1}" value="{at}">'
        field += "<output></output>"
    else:
        options = (
            f'<option value="{i}"{" selected" * (i == at)}>'
            f"{html.escape(control.options[v])}</option>"
            for i, v in enumerate(control.site)
        )
        fixed = " disabled" * (len(control.site) == 1)  # shown as plain text
        field = f"<select{fixed}>{''.join(options)}</select>"
    return f"<label><span>{label}</span>{field}</label>"


def page(explorer: Picture) -> str:
    """Draw every setting and wrap the pictures, the controls and the script in one element."""
    controls = list(explorer.controls.values())
    wanted = settings(controls)
    if len(wanted) > MOST_FRAMES:
        raise InputError(
            f"This explorer would need {len(wanted)} pictures, and the limit is {MOST_FRAMES}. "
            "Give it fewer options, or thin its controls with site=."
        )
    frames = {}
    for key, values in wanted.items():
        image, caption = explorer.encoded(values, format="webp", quality=62, method=2)
        frames[key] = ["data:image/webp;base64," + base64.b64encode(image).decode(), caption]
    described = []
    for control in controls:
        when = None
        if control.when:
            other = explorer.controls[control.when[0]]
            active = [i for i, v in enumerate(other.site) if control.applies({other.name: v})]
            when = [controls.index(other), active]
        described.append({"labels": [control.options[v] for v in control.site], "when": when})
    data = json.dumps({"controls": described, "frames": frames}).replace("<", r"\u003c")
    style, script = (
        (files("spatlearn.explore") / name).read_text(encoding="utf-8")
        for name in ("static.css", "static.js")
    )
    width, height = explorer.pixels
    return (
        f'<div class="spatlearn-explorer tex2jax_ignore mathjax_ignore"><style>{style}</style>'
        f"<strong>{html.escape(explorer.title)}</strong>"
        f'<div class="controls">{"".join(map(_input, controls))}</div>'
        f'<img alt="{html.escape(explorer.alt)}" width="{width}" height="{height}">'
        '<p role="status">This explorer needs JavaScript.</p>'
        f'<script type="application/json">{data}</script><script>{script}</script></div>'
    )
