"""The tables of the docs that come from the models. To rewrite them: python tests/doc_tables.py"""

import json
import re
from pathlib import Path

from arrayspec import limits
from arrayspec.metrics.catalogue import METRICS
from arrayspec.optimizers.base import METHODS
from arrayspec.spec.schema import of_whole_spec

DOCS = Path(__file__).parent.parent / "docs"
FEW_WORDS = 12  # are quicker to read again than to look up
TABLES = {
    "[excitation]": "Excitation",
    "[excitation.taper]": "Taper",
    "[[excitation.codebook]]": "Beamforming",
    "[feed]": "FeedKeys",
    "[subarrays]": "Subarrays",
    "[element]": "Element",
    "[beam]": "BeamKeys",
    "[beam.coverage]": "ZoneKeys",
    "[pattern]": "Pattern",
    "[operating]": "Operating",
    "[variables.amplitude]": "Amplitude",
    "[variables.phase_deg]": "Phase",
    "[variables.spacing]": "Free",
    "[variables.positions]": "Positions",
    "[variables.on]": "Switch",
    "[variables.sizes]": "Sizes",
    "[[cost]]": "Cost",
    "[[constraint]]": "Constraint",
    "[modes.NAME]": "Mode",
    "[errors]": "ErrorKeys",
    "[budget]": "Budget",
}


def sections(forms):
    """Each form's keys under its heading. Keys that an earlier one has explained are only named."""
    parts, explained = [], {}
    for level, heading, about, form, skip in forms:
        lines = {key: key_line(form, key) for key in form["properties"] if key not in skip}
        parts += [f"{'#' * level} {heading}", about]
        earlier = max(explained, key=lambda other: len(repeated(lines, explained[other], other)), default=None)
        same = repeated(lines, explained[earlier], earlier) if earlier else []
        same = same if sum(len(lines[key].split()) for key in same) > FEW_WORDS else []
        own = [line for key, line in lines.items() if key not in same]
        named = [f"- {', '.join(f'`{key}`' for key in same)}: As in {earlier}."] if same else []
        parts.append("\n".join([*own, *named]))
        explained[heading] = lines
    return "\n\n".join(filter(None, parts))


def repeated(lines, earlier, heading):
    return [key for key, line in lines.items() if line == earlier.get(key) or f": As in {heading}." in line]


def key_line(form, key):
    entry = form["properties"][key]
    default = f" (default `{json.dumps(entry['default'])}`)" if entry.get("default") not in (None, [], "") else ""
    names = entry.get("enum", []) if key != "metric" else []
    is_told = all(f"`{name}`" in entry["description"] or name == entry.get("default") for name in names)
    allowed = "" if is_told else f" One of {', '.join(f'`{name}`' for name in names)}."
    return f"- `{key}`{' (required)' if key in form.get('required', ()) else default}: {entry['description']}{allowed}"


def spec_tables():
    whole = of_whole_spec()
    plain = [key for key, entry in whole["properties"].items() if entry.get("type") in ("string", "number", "integer")]
    kinds, common = whole["properties"]["geometry"]["oneOf"], ("kind", "unit")
    forms = [(3, "Top level", "", whole, whole["properties"].keys() - plain)]
    forms += [(3, "`[geometry]`", "", kinds[0], kinds[0]["properties"].keys() - common)]
    forms += [(4, f"`{form['properties']['kind']['const']}`", form["description"], form, common) for form in kinds]
    for title, name in TABLES.items():
        form = whole["$defs"][name]
        forms.append((3, re.sub(r"\[\S+\]", r"`\g<0>`", title), form["description"], form, ()))
    return sections(forms)


def optimizer_tables():
    from arrayspec.optimizers.base import OPTIMIZERS, Options

    schemas = dict(zip(METHODS, of_whole_spec()["properties"]["optimizer"]["oneOf"], strict=True))
    forms = [(3, "Every named optimizer", "", Options.model_json_schema(), ["name"])]
    for name, kind in OPTIMIZERS.items():
        about = f"{kind.__doc__.splitlines()[0]} Its default is {kind.iterations:,} iterations."
        forms.append((3, f"`{name}`", about, schemas[name], Options.model_fields))
    return sections(forms)


def metric_table():
    rows = (f"| {f'**`{name}`**' if m.standard else f'`{name}`'} | {m.summary} |" for name, m in METRICS.items())
    return "\n".join(["| metric | meaning |", "|---|---|", *rows])


def limit_table():
    rows = {
        "elements": limits.ELEMENTS,
        "coupled dipoles": limits.COUPLED_DIPOLES,
        "their number squared, times frequencies": limits.COUPLINGS,
        "ports times directions times frequencies in use, of an embedded set": limits.SET_SAMPLES,
        "free values": limits.VARIABLES,
        "wavelengths across, on a cut": limits.CUT_WAVELENGTHS,
        "wavelengths across, for a flat array over the hemisphere": limits.FLAT_REGION_WAVELENGTHS,
        "wavelengths across, in any other 2-D case": limits.REGION_WAVELENGTHS,
        "population": limits.POPULATION,
        "population times free values": limits.POPULATION_VALUES,
        "conditions, of all modes together": limits.CONDITIONS,
        "modes": limits.MODES,
        "pairs of elements in a product": limits.PAIRS,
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
