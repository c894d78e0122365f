"""The tables of the docs that come from the models. To rewrite them: python tests/doc_tables.py"""

import json
import re
from pathlib import Path

from arrayspec import limits
from arrayspec.metrics.catalogue import METRICS
from arrayspec.optimizers.base import METHODS
from arrayspec.spec.schema import schema

DOCS = Path(__file__).parent.parent / "docs"
TABLES = {
    "[excitation]": "Excitation",
    "[excitation.taper]": "Taper",
    "[subarrays]": "Subarrays",
    "[element]": "Element",
    "[beam]": "Beam",
    "[beam.coverage]": "ZoneKeys",
    "[pattern]": "Pattern",
    "[operating]": "Operating",
    "[variables]": "Variables",
    "[variables.amplitude], [variables.phase_deg]": "Weight",
    "[variables.spacing], and the others of the geometry": "Free",
    "[variables.positions]": "Positions",
    "[variables.on]": "Switch",
    "[variables.sizes]": "Sizes",
    "[[cost]]": "Cost",
    "[[constraint]]": "Constraint",
    "[budget]": "Budget",
}


def keys(form, skip=()):
    rows = ["| key | default | meaning |", "|---|---|---|"]
    for key, entry in form["properties"].items():
        if key not in skip:
            default = f"`{json.dumps(entry['default'])}`" if entry.get("default", []) not in ([], "") else ""
            names = entry.get("enum", []) if key != "metric" else []
            allowed = f" One of {', '.join(f'`{name}`' for name in names)}." if names else ""
            default = "required" if key in form.get("required", ()) else default
            rows.append(f"| `{key}` | {default} | {entry['description']}{allowed} |")
    return "\n".join(rows)


def spec_tables():
    whole = schema()
    plain = [key for key, entry in whole["properties"].items() if entry.get("type") in ("string", "number", "integer")]
    kinds, common = whole["properties"]["geometry"]["oneOf"], ("kind", "unit")
    parts = ["### Top level", keys(whole, whole["properties"].keys() - plain)]
    parts += ["### `[geometry]`", keys(kinds[0], kinds[0]["properties"].keys() - common)]
    for form in kinds:
        parts += [f'#### `kind = "{form["properties"]["kind"]["const"]}"`', form["description"], keys(form, common)]
    for title, name in TABLES.items():
        form, heading = whole["$defs"][name], re.sub(r"\[\S+\]", r"`\g<0>`", title)
        same = name == "Constraint" and "It has the keys of a cost, without `weight`."
        parts += [f"### {heading}", form["description"], same or keys(form)]
    return "\n\n".join(parts)


def optimizer_tables():
    from arrayspec.optimizers.base import OPTIMIZERS, Options

    forms = dict(zip(METHODS, schema()["properties"]["optimizer"]["oneOf"], strict=True))
    parts = ["### Every named optimizer", keys(Options.model_json_schema(), ["name"])]
    for name, kind in OPTIMIZERS.items():
        about = f"{kind.__doc__.splitlines()[0]} Without a budget it runs {kind.iterations:,} iterations."
        parts += [f"### `{name}`", about, keys(forms[name], Options.model_fields)]
    return "\n\n".join(parts)


def metric_table():
    rows = (f"| `{name}` | {'always' if m.standard else 'if named'} | {m.summary} |" for name, m in METRICS.items())
    return "\n".join(["| metric | reported | meaning |", "|---|---|---|", *rows])


def limit_table():
    rows = {
        "elements": limits.ELEMENTS,
        "coupled dipoles": limits.COUPLED_DIPOLES,
        "ports times directions times frequencies in use, of an embedded set": limits.SET_SAMPLES,
        "free values": limits.VARIABLES,
        "wavelengths across, on a cut": limits.CUT_WAVELENGTHS,
        "wavelengths across, for a flat array over the hemisphere": limits.FLAT_REGION_WAVELENGTHS,
        "wavelengths across, in any other 2-D case": limits.REGION_WAVELENGTHS,
        "population": limits.POPULATION,
        "population times free values": limits.POPULATION_VALUES,
        "conditions": limits.CONDITIONS,
        "costs, and constraints": limits.TERMS,
        "runs in a study": limits.RUNS,
        "tolerance trials": limits.TRIALS,
        "MiB in a spec or a position table": limits.SPEC_BYTES >> 20,
        "MiB in an element file or a result": limits.FILE_BYTES >> 20,
        "MiB in one file of an embedded set": limits.SET_FILE_BYTES >> 20,
    }
    return "\n".join(["| of | at most |", "|---|---|", *(f"| {name} | {most:,} |" for name, most in rows.items())])


def refreshed(text):
    def block(match):
        return f"<!-- generated: {match[1]} -->\n{globals()[match[1]]()}\n<!-- end -->"

    return re.sub(r"<!-- generated: (\w+) -->.*?<!-- end -->", block, text, flags=re.S)


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        page.write_text(refreshed(page.read_text()))
