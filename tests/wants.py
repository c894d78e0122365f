"""The `# want:` line of a spec in tests/data/faults, which gives the right answer to `arrayspec solve`.

a metric, or cost                           its value, to 0.03 or `within`
cost_below, seconds_below, below = {...}    at most this
exit                                        the status, or a list of them; by default 0
warning, no_warning                         a word that the warnings hold, or do not
refusal                                     exit status 2 with this word in the message will do as well
"""

import re
import tomllib

from helpers import DATA

FAULTS = DATA / "faults"


def cases(*patterns):
    """The names of the folders that match."""
    return sorted({folder.name for pattern in patterns for folder in FAULTS.glob(pattern) if folder.is_dir()})


def wanted(spec):
    line = re.search(r"^# want:(.*)$", spec.read_text("utf-8"), re.M)[1]
    return tomllib.loads(f"want = {{{line}}}")["want"]


def misses(want, code, result, message="", timed=True):
    """A line for each want that a run does not meet. `result` is its JSON, or None; `message` its standard error."""
    want = dict(want)
    refusal, statuses, within = want.pop("refusal", None), want.pop("exit", 0), want.pop("within", 0.03)
    if refusal and code == 2 and refusal in message:
        return []
    if code not in (statuses if isinstance(statuses, list) else [statuses]):
        return [f"the exit status is {code}, not {statuses}: {message}"]
    if result is None:
        return [f"there is no result to have {key}" for key in want]
    found, warnings = [], " ".join(result["warnings"])
    if (word := want.pop("warning", None)) and word not in warnings:
        found.append(f"no warning holds {word!r}: {warnings}")
    if (word := want.pop("no_warning", None)) and word in warnings:
        found.append(f"a warning holds {word!r}: {warnings}")
    figures = result["metrics"] | {"cost": result["cost"], "seconds": result["run"]["seconds"]}
    ceilings = dict(want.pop("below", {}))
    ceilings |= {key: want.pop(f"{key}_below") for key in ("cost", "seconds") if f"{key}_below" in want}
    for key, most in ceilings.items():
        if (timed or key != "seconds") and (figures.get(key) is None or not figures[key] <= most):
            found.append(f"{key} is {figures.get(key)}, not at most {most}")
    for key, value in want.items():
        if figures.get(key) is None or not abs(figures[key] - value) <= within:
            found.append(f"{key} is {figures.get(key)}, not within {within} of {value}")
    return found


def check(cli, case, *options, timed=False):
    """Solve a case with the `cli` fixture, and assert its wants; `seconds_below` only if `timed`. Returns the run."""
    spec = FAULTS / case / "spec.toml"
    ran = cli("solve", spec, "--json", "--no-plots", *options)
    found = misses(wanted(spec), ran.code, ran.json if ran.code in (0, 1) else None, ran.err, timed)
    assert not found, f"{case}: {'; '.join(found)}"
    return ran
