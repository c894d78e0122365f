"""Figures and reports, made from results alone.

`cuts`, `maps`, `layouts` and `studies` say what a figure shows, as a `Chart` of plain arrays. `still` draws a chart
with matplotlib, and `live` turns the same chart into plotly's JSON for the page that `page` writes.
"""
