"""One HTML file that holds its figures and the library that draws them. Its policy forbids it any request."""

import base64
import gzip
import json

from plotly.offline import get_plotlyjs

import arrayspec
from arrayspec.formats.html_text import Html, joined, tag
from arrayspec.plots import live
from arrayspec.plots.chart import Chart

_HEAD = """<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; \
style-src 'unsafe-inline'; img-src data: blob:">
<link rel="icon" href="data:,">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem; margin: auto; \
padding: 0 0.8rem 2rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem; margin-bottom: 0.4rem }
h2 { font-size: 1.15rem; margin: 2rem 0 0; border-bottom: 1px solid #ccc; break-after: avoid }
table { border-collapse: collapse; margin: 0.6rem 0; font-variant-numeric: tabular-nums }
th, td { padding: 0.2rem 1.1rem 0.2rem 0; text-align: right; border-bottom: 1px solid #e6e6e6; white-space: nowrap }
th { border-color: #888 }
td:first-child { white-space: normal }
p { margin: 0.5rem 0 }
pre { background: #f5f5f5; padding: 0.6rem; max-height: 30rem; overflow: auto; font-size: 13px }
summary { cursor: pointer; color: #0072b2 }
figure { margin: 0; min-width: 0; flex: 1 1 100%; break-inside: avoid }
figure.square { flex-basis: 24rem; max-width: 40rem }
figcaption, footer { color: #666; font-size: 13px; text-align: center; margin-top: 0.5rem; min-height: 1.2rem }
.panels { display: flex; flex-wrap: wrap; justify-content: center; gap: 0.5rem }
.plot { height: 26rem }
.square .plot { height: min(32rem, 105vw) }
@media (max-width: 30rem) { body { font-size: 13px } th, td { padding-right: 0.6rem } }
</style>"""
_DRAW = """
const config = {responsive: true, displaylogo: false, showSendToCloud: false, scrollZoom: false,
  modeBarButtonsToRemove: ["select2d", "lasso2d"]};
const places = document.querySelectorAll(".plot");
const touch = matchMedia("(pointer: coarse)").matches;  // where a drag has to scroll the page
const packed = Uint8Array.from(atob(document.getElementById("figures").textContent), c => c.charCodeAt(0));
new Response(new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"))).json().then(figures =>
  Promise.all(figures.map(({data, layout}, k) =>
    Plotly.newPlot(places[k], data, touch && !layout.scene ? {...layout, dragmode: false} : layout, config)
  ))
).then(() => document.body.classList.add("drawn"));
"""


class Page:
    def __init__(self, title: str) -> None:
        self._title, self._parts = title, [tag("h1", title)]
        self._figures: list[live.Json] = []

    def add(self, *parts: Html) -> None:
        self._parts += parts

    def chart(self, chart: Chart) -> None:
        self._figures += map(live.figure, chart.panels)
        places = (
            tag("figure", tag("figcaption", panel.title), tag("div", class_="plot"), class_="square" * panel.is_square)
            for panel in chart.panels
        )
        self.add(tag("h2", chart.title[0].upper() + chart.title[1:]), tag("div", *places, class_="panels"))

    def text(self) -> str:
        figures = json.dumps(self._figures, allow_nan=False, separators=(",", ":"))
        packed = base64.b64encode(gzip.compress(figures.encode(), 6, mtime=0)).decode()
        body = tag(
            "body",
            *self._parts,
            tag("noscript", "The figures need JavaScript."),
            tag("footer", f"Written by arrayspec {arrayspec.__version__}"),
            tag("script", packed, id="figures", type="application/gzip"),
            tag("script", Html(get_plotlyjs())),
            tag("script", Html(_DRAW)),
        )
        head = tag("head", Html(_HEAD), tag("title", self._title))
        return joined([Html("<!DOCTYPE html>\n"), tag("html", head, body, lang="en"), "\n"])
