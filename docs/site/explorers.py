"""The explorers, for a page with no Python behind it.

The library draws a frame for every combination of a few values of each control, and
``static/explorer.js`` only picks the frame. As a Sphinx extension, this puts the controls in place
of the still picture that a lecture's explorer leaves.
"""

import hashlib
import io
import json
import re
import shutil
from itertools import product
from pathlib import Path
from typing import Any

import joblib
from docutils import nodes
from markupsafe import Markup
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

import lampsim
from lampsim.plot._explorers import EXPLORERS, Menu

# A frame takes a fifth of a second and up to 10 kB, and a page must stay under 5 MB. A control that
# is not listed keeps its first value.
STOPS: dict[str, dict[str, list[Any]]] = {
    "explore_mixing": {
        "k": [3, 6, 12],
        "ratio": [0.3, 0.7, 1.5],
        "chain": ["cycle", "complete", "barbell"],
        "n": [4, 8, 14],
        "epsilon": [0.05, 0.15, 0.3, 1.0],
    },
    "explore_exponent": {
        "view": ["paths", "tail bounds"],
        "k": [3, 6, 12],
        "ratio": [0.3, 0.7, 1.0, 2.0],
        "t_max": [40, 200, 600],
        "epsilon": [0.1, 0.3, 1.0],
    },
    "explore_water_filling": {
        "k": [2, 4, 8],
        "ratio": [0.1, 0.4, 2.0],
        "radius": [0.02, 0.1, 0.3],
        "number": [1, 2, 3, 4, 6, 10],
    },
}
FOLDER = "_frames"
_CALL = re.compile(r"ls\.plot\.(explore_\w+)\(\)")


def draw_frames(site: Path) -> None:
    """Write each explorer's frames, unless they are there and the code is as it was."""
    stamp, digest = site / FOLDER / "source.txt", _digest_of_source()
    if stamp.is_file() and stamp.read_text() == digest:
        return
    shutil.rmtree(stamp.parent, ignore_errors=True)
    for name, stops in STOPS.items():
        (stamp.parent / name).mkdir(parents=True)
        places = list(product(*(range(len(values)) for values in stops.values())))
        frames = joblib.Parallel(-1)(joblib.delayed(frame)(name, place) for place in places)
        for place, picture in zip(places, frames, strict=True):
            (stamp.parent / name / _file_name(place)).write_bytes(picture)
    stamp.write_text(digest)


def frame(name: str, place: tuple[int, ...]) -> bytes:
    """Draw an explorer with each control at its stop of that number, as a small WebP file."""
    explorer = EXPLORERS[name]
    setting = {key: control.first for key, control in explorer.controls.items()}
    setting |= {key: values[i] for (key, values), i in zip(STOPS[name].items(), place, strict=True)}
    pixels, size = FigureCanvasAgg(explorer.figure(**setting)).print_to_buffer()
    picture, file = Image.frombytes("RGBA", size, pixels).convert("RGB"), io.BytesIO()
    picture.quantize(32, Image.Quantize.FASTOCTREE).save(file, "webp", lossless=True)
    return file.getvalue()


def controls(name: str, root: str) -> Markup:
    """Return the HTML of an explorer, for a page from which ``root`` leads to the site's top."""
    described, stops = EXPLORERS[name].controls, STOPS[name]
    place = tuple(values.index(described[key].first) for key, values in stops.items())
    rows = []
    for (key, values), first in zip(stops.items(), place, strict=True):
        if isinstance(described[key], Menu):
            option = Markup("<option{}>{}</option>")
            options = (option.format(" selected" * (v == values[first]), v) for v in values)
            control = Markup("<select>{}</select>").format(Markup().join(options))
        else:
            control = Markup(
                '<input type="range" max="{}" value="{}" data-stops="{}"><output>{}</output>'
            ).format(len(values) - 1, first, json.dumps(values), values[first])
        rows.append(
            Markup("<label><span>{}</span>{}</label>").format(described[key].label, control)
        )
    held = "".join(
        f" Here the {control.label} is {control.first}."
        for key, control in described.items()
        if key not in stops
    )
    return Markup(
        '<div class="explorer" data-frames="{folder}"><div>{rows}</div>'
        '<img src="{folder}/{file}" width="616" height="396" alt="The picture for these settings">'
        "<p>In a running notebook the controls take more values.{held}</p></div>"
    ).format(
        folder=f"{root}{FOLDER}/{name}", rows=Markup().join(rows), file=_file_name(place), held=held
    )


def _file_name(place: tuple[int, ...]) -> str:
    return "-".join(map(str, place)) + ".webp"


def _digest_of_source() -> str:
    files = [Path(__file__), *sorted(Path(lampsim.__file__).parent.rglob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _replace_stills(app: Any, tree: nodes.document) -> None:
    root = "../" * app.env.docname.count("/")
    for cell in list(tree.findall(nodes.container)):
        if cell.get("nb_element") == "cell_code" and (call := _CALL.fullmatch(cell[0].astext())):
            cell[1:] = [nodes.raw("", controls(call[1], root), format="html")]


def setup(app: Any) -> dict[str, bool]:
    app.connect("doctree-read", _replace_stills, priority=100)  # before images are collected
    app.add_js_file("explorer.js", defer="defer")
    return {"parallel_read_safe": True}
