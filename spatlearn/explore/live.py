"""An explorer as ipywidgets."""

import html
from importlib.resources import files
from typing import Any

import ipywidgets

from spatlearn.explore.controls import Control, Picture, Slider


def _input(control: Control) -> Any:
    kind = ipywidgets.SelectionSlider if isinstance(control, Slider) else ipywidgets.Dropdown
    return kind(
        options=[(label, value) for value, label in control.options.items()],
        value=control.value,
        description=control.label,
        style={"description_width": "initial"},
        layout={"width": "370px" if isinstance(control, Slider) else "auto", "margin": "2px 12px"},
    )


def widget(explorer: Picture) -> Any:
    """Stack the title, the controls, the picture and the caption, and keep them in step."""
    inputs = {name: _input(control) for name, control in explorer.controls.items()}
    # An Image has no alt text, and a tooltip makes it fail to draw, so the title describes it.
    picture = ipywidgets.Image(format="png", layout={"max_width": "100%"})
    caption = ipywidgets.HTML()

    def redraw(_: Any = None) -> None:
        values = {name: box.value for name, box in inputs.items()}
        for name, control in explorer.controls.items():
            inputs[name].layout.display = None if control.applies(values) else "none"
        try:
            picture.value, text = explorer.encoded(values, format="png", compress_level=1)
            picture.layout.visibility = None
        except Exception as error:  # Jupyter would bury it in a log that nobody opens
            picture.layout.visibility = "hidden"
            text = f"This setting cannot be drawn. {error}"
        caption.value = f'<p role="status" style="line-height:1.4">{html.escape(text)}</p>'

    for box in inputs.values():
        box.observe(redraw, "value")
    redraw()
    alt = f'<span role="img" aria-label="{html.escape(explorer.alt)}"></span>'
    # A script element would not run here. A host that forbids this too loses only what it adds.
    script = (files("spatlearn.explore") / "live.js").read_text(encoding="utf-8")
    start = f'<style onload="{html.escape(script)}"></style>'
    title = ipywidgets.HTML(f"<strong>{html.escape(explorer.title)}</strong>{alt}{start}")
    row = ipywidgets.Box(list(inputs.values()), layout={"flex_flow": "row wrap"})
    whole = ipywidgets.VBox([title, row, picture, caption], layout={"max_width": "900px"})
    whole.add_class("spatlearn-explorer")
    return whole


def view(widget: Any) -> dict[str, Any]:
    """Give the output that shows a widget. ipywidgets 7, as on Colab, has no method for this."""
    model = {"version_major": 2, "version_minor": 0, "model_id": widget.model_id}
    return {"application/vnd.jupyter.widget-view+json": model}
