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
button { font: inherit; color: #0072b2; background: #fff; border: 1px solid; border-radius: 4px; \
padding: 0.3rem 0.8rem; margin: 0.6rem 0; cursor: pointer }
figure img { display: none; width: 100% }
.locked .plot, .locked .plot * { pointer-events: none !important }
@media print {
  body { font-size: 11px; width: 180mm; padding: 0 }
  div:has(> table) { overflow: visible !important }
  table { font-size: calc(min(11px, 110px / var(--columns, 1))) }
  th, td { padding-right: 0.6em }
  th { white-space: normal; overflow-wrap: anywhere }
  tr { break-inside: avoid }
  pre { max-height: none; overflow: visible; white-space: pre-wrap; overflow-wrap: anywhere; font-size: 8px }
  button, figure:has(img) .plot { display: none }
  figure img { display: block }
  figure.square { flex-basis: 80mm; max-width: 100mm }
}
@media screen and (max-width: 30rem) { body { font-size: 13px } th, td { padding-right: 0.6rem } }
</style>"""
_DRAW = """
const touch = matchMedia("(pointer: coarse)").matches;  // where a drag has to scroll the page, and a tap to read
const config = {responsive: true, displaylogo: false, showSendToCloud: false, scrollZoom: false,
  modeBarButtonsToRemove: ["select2d", "lasso2d"], ...(touch && {doubleClick: false, displayModeBar: false})};
const places = [...document.querySelectorAll(".plot")];

function unpacked(script) {
  const bytes = Uint8Array.from(atob(script.textContent), c => c.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

function lock(figure) {  // a figure in space takes every swipe, so it gets them only when asked
  const button = figure.insertBefore(document.createElement("button"), figure.querySelector(".plot"));
  button.onclick = () => button.textContent = figure.classList.toggle("locked") ? "Tap to turn it" : "Done";
  button.onclick();
}

async function printable(place) {  // WebGL prints blank, and a live figure keeps the width of the screen
  const square = place.parentNode.classList.contains("square"), image = new Image();
  const format = place.layout.scene ? "png" : "svg";
  image.src = await Plotly.toImage(place, {format, width: square ? 480 : 820, height: square ? 480 : 380});
  place.after(image);
}

for (const button of document.querySelectorAll("button[data-file]")) button.onclick = async () => {
  const href = URL.createObjectURL(await unpacked(button.nextElementSibling).blob());
  Object.assign(document.createElement("a"), {href, download: button.dataset.file}).click();
};
document.querySelectorAll("table").forEach(table => table.style.setProperty("--columns", table.rows[0].cells.length));
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach(each => each.open = true));

unpacked(document.getElementById("figures")).json().then(async figures => {
  await Promise.all(figures.map(({data, layout}, k) => {
    if (touch && layout.scene) lock(places[k].parentNode);
    return Plotly.newPlot(places[k], data, touch && !layout.scene ? {...layout, dragmode: false} : layout, config);
  }));
  document.body.classList.add("drawn");
  for (const place of places) await printable(place);
  document.body.classList.add("printable");
});
"""


def _packed(text: str, **attributes: str) -> Html:
    packed = base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()
    return tag("script", packed, **attributes, type="application/gzip")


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

    def download(self, label: str, file: str, text: str) -> None:
        self.add(tag("button", label, **{"data-file": file}), _packed(text))

    def text(self) -> str:
        figures = json.dumps(self._figures, allow_nan=False, separators=(",", ":"))
        body = tag(
            "body",
            *self._parts,
            tag("noscript", "The figures need JavaScript."),
            tag("footer", f"Written by arrayspec {arrayspec.__version__}"),
            _packed(figures, id="figures"),
            tag("script", Html(get_plotlyjs())),
            tag("script", Html(_DRAW)),
        )
        head = tag("head", Html(_HEAD), tag("title", self._title))
        return joined([Html("<!DOCTYPE html>\n"), tag("html", head, body, lang="en"), "\n"])
