"""The command line, and the promise that nothing is lost."""

import errno
import json
import os
import pty
import re
import signal
import subprocess
import sys
import tomllib

import numpy as np
import pytest
import tomli_w
from helpers import COMMAND, DATA, SLL, SPECS, at_most, custom, evaluate, grid, line, outside, ring
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import arrayspec

SMALL = line(8, variables={"amplitude": {}}, cost=outside(20))


def test_solve_writes_a_summary_a_result_a_design_and_plots(cli, tmp_path):
    ran = cli("solve", SPECS / "ffa_ncaa12.toml", "--set", "optimizer.restarts=1", "--set", "budget.iterations=5")
    folder = tmp_path / "results" / "ffa_ncaa12"
    assert ran.code == 0 and "\x1b" not in ran.out + ran.err
    assert all(
        word in ran.out
        for word in ("uniform", "ffa alone", "polished", "fnbw_deg <= 46.08", "met", "results/ffa_ncaa12")
    )
    assert {path.name for path in folder.iterdir()} == {
        "result.json",
        "design.toml",
        "pattern.png",
        "polar.png",
        "layout.png",
        "convergence.png",
    }
    again = cli("evaluate", folder / "design.toml", "--json", "--no-plots")
    assert again.json["metrics"] == json.loads((folder / "result.json").read_text())["metrics"]
    assert again.out == (tmp_path / "results/ffa_ncaa12_design/result.json").read_text()


@pytest.mark.parametrize(
    ("spec", "extra"),
    [
        (line(1), set()),
        (
            line(
                6,
                excitation={"amplitude": [1, 0, 1, 1, 1, 1], "phase_deg": [0, 9, 0, 9, 0, 9]},
                cost=[{"metric": "level_db", "at_deg": 40}],
            ),
            set(),
        ),
        (grid(3, operating={"scan_deg": [[20, 30]]}, cost=outside(50)), {"uv", "conditions"}),
        (custom([[0, 0, 0], [0.3, 0, 0.4], [0, 0.5, 0]]), {"uv"}),
        (
            ring(
                6,
                operating={"scan_deg": [[90, 200]]},
                cost=[{"metric": "level_db", "between_deg": [170, 200], "max": -9}],
            ),
            {"conditions"},
        ),
    ],
)
def test_plots_from_a_result_alone(cli, tmp_path, spec, extra):
    cli("evaluate", spec | {"name": r"$\frac{ [/bold] <b> 天线"}, "--no-plots", "--out", "out")
    (tmp_path / "spec.toml").unlink()
    assert cli("plot", "out/result.json", "--plot-format", "svg", "--plot-format", "PDF").code == 0
    assert {path.stem for path in tmp_path.glob("out/*.pdf")} == {"pattern", "polar", "layout"} | extra
    assert r"$\frac{ [/bold] &lt;b&gt;" in (tmp_path / "out/pattern.svg").read_text()


def test_a_missed_constraint_exits_with_1_and_still_writes(cli, tmp_path):
    ran = cli("evaluate", line(8, constraint=[at_most("sll_db", -20)]), "--no-plots")
    assert ran.code == 1 and "NOT MET" in ran.out
    assert arrayspec.load_result(tmp_path / "results/spec").status == "infeasible"
    assert (
        cli(
            "solve",
            line(8, variables={"amplitude": {}}, constraint=[at_most("fnbw_deg", 1)], budget={"evaluations": 99}),
        ).code
        == 1
    )


def test_of_several_specs_the_worst_counts(cli, tmp_path):
    for name, limit in (("a/line", -10), ("b/line", -20), ("bad", "x")):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / f"{name}.toml").write_text(tomli_w.dumps(line(8, constraint=[at_most("sll_db", limit)])))
    assert cli("evaluate", "a/line.toml", "a/line.toml", "--no-plots").code == 0
    ran = cli("evaluate", "b/line.toml", "a/line.toml", "--no-plots", "--out", "out")
    assert ran.code == 1 and re.search(r"b/line.toml +infeasible +sll_db <= -20", ran.out)
    assert [arrayspec.load_result(f"out/{name}").status for name in ("line", "line-2")] == ["infeasible", "feasible"]
    ran = cli("evaluate", "bad.toml", "b/line.toml", "--no-plots", "--json")
    assert ran.code == 2 and "bad.toml:" in ran.err
    assert [result and result["status"] for result in ran.json] == [None, "infeasible"]


def test_what_was_made_of_an_earlier_design_is_set_aside(cli, tmp_path):
    def names(folder):
        return {path.name for path in (tmp_path / folder).iterdir()}

    def again(elements):
        return cli("evaluate", line(elements), "--no-plots", "--out", "out").out

    again(4)
    cli("tolerance", "out", "--trials", 2, "--no-plots")
    made = {"report.html", "tolerance.html", "tolerance.png", "uv.svg"}
    for name in (*made, "mine.png"):
        (tmp_path / "out" / name).write_text("old")
    assert "earlier" not in again(4) and "took out/result.json" in cli("export", "out", "--format", "csv").err
    assert "tolerance.html, tolerance.png" in cli("tolerance", "out", "--trials", 3, "--no-plots").out
    assert "took out/result.json. The folder also holds tolerance.json" in cli("report", "out").err
    assert "report.html, tolerance.json, uv.svg" in again(5)
    assert names("out") == {"result.json", "design.toml", "mine.png", "earlier"}
    assert names("out/earlier") == {*made, "tolerance.json"}


@pytest.mark.parametrize(
    "arguments",
    [
        ["solve", "absent.toml"],
        ["solve", "."],
        ["solve", SMALL, "--set", "seed"],
        ["solve", SMALL, "--set", "cost.x=1"],
        ["solve", SMALL, "--threads", "0"],
        ["evaluate", SMALL],
        ["check", SPECS / "ring12.toml", "absent.toml"],
        ["plot", SMALL],
        ["export", "absent.json", "--format", "csv"],
        ["tolerance", DATA / "format1/result.json", "--phase-deg", "nan"],
        ["compare", SMALL, "--optimizers", "pso,nope"],
        ["compare", line(3), "--optimizers", "pso"],
        ["sweep", SMALL, "--vary", "geometry.elements=4,x"],
        ["sweep", SMALL, "--vary", "geometry.elements="],
        ["sweep", SMALL, "--vary", "geometry.elements=4,5", "--vary", "geometry.spacing=1", "--paired"],
        ["init", "nope"],
    ],
)
def test_bad_usage_exits_with_2(cli, tmp_path, arguments):
    ran = cli(*arguments)
    assert ran.code == 2 and "rror" in ran.err and not (tmp_path / "results").exists()


@pytest.mark.parametrize("name", ["../../evil", "/tmp/evil", "..", "a\\..\\b", "[red]\x1b[2J", "\u5929" * 200])
def test_a_name_stays_inside_the_output_folder(cli, tmp_path, name):
    ran = cli("evaluate", line(2, name=name), "--no-plots")
    assert len(list(tmp_path.glob("results/*/result.json"))) == 1 and "\x1b" not in ran.out
    assert name.partition("\x1b")[0] in ran.out


def test_no_output_overwrites_the_spec(cli, tmp_path):
    cli("solve", SMALL, "--no-plots", "--out", "out")
    before = (tmp_path / "out/design.toml").read_bytes(), (tmp_path / "out/result.json").read_bytes()
    (tmp_path / "link").symlink_to("out")
    for arguments in (
        ["evaluate", "out/design.toml", "--out", "link"],
        ["export", "out", "--format", "csv", "--out", "out/result.json"],
        ["export", "out", "--format", "csv", "--out", "out/design.toml"],
    ):
        assert cli(*arguments).code == 2
    assert ((tmp_path / "out/design.toml").read_bytes(), (tmp_path / "out/result.json").read_bytes()) == before


def test_an_unusable_folder_is_reported_before_the_search(cli, monkeypatch):
    monkeypatch.setattr("arrayspec.driver.run", lambda *_: pytest.fail("searched"))
    ran = cli("solve", SMALL, "--out", "spec.toml/results")
    assert ran.code == 2 and "cannot be used as the output folder" in ran.err


def test_a_full_disk_leaves_the_earlier_result_whole(cli, tmp_path, monkeypatch):
    cli("solve", SMALL, "--no-plots", "--out", "out")
    before, calls = {path: path.read_bytes() for path in tmp_path.glob("out/*")}, []

    def fills_up(descriptor):
        calls.append(descriptor)
        if len(calls) > 1:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fills_up)
    ran = cli("solve", SMALL, "--no-plots", "--out", "out", "--set", "geometry.elements=9")
    assert ran.code == 2 and "No space left" in ran.err
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


@pytest.mark.parametrize(("number", "optimizer"), [(signal.SIGINT, "auto"), (signal.SIGTERM, "pso")])
def test_an_interrupt_writes_the_best_design_so_far(tmp_path, number, optimizer):
    changes = "--set", "budget.seconds=600", "--set", f"optimizer.name={optimizer}", "--threads", "1"
    with subprocess.Popen(
        [*COMMAND, "solve", SPECS / "ring12.toml", *changes, "--out", tmp_path], stderr=subprocess.PIPE, text=True
    ) as process:
        assert any("sll_db" in text for text in process.stderr)
        process.send_signal(number)
        assert "Traceback" not in process.stderr.read() and process.wait(120) == 130
    result = arrayspec.load_result(tmp_path)
    assert result.run.stopped == "interrupted" and evaluate(tmp_path / "design.toml").metrics == result.metrics


@pytest.mark.parametrize(
    "arguments",
    [
        ["--help"],
        ["--version"],
        ["check", str(SPECS / "panel_28ghz.toml")],
        ["solve", "absent.toml"],
        ["sweep", str(SPECS / "ring12.toml"), "--vary", "typo=1"],
        ["schema"],
        ["list"],
        ["init"],
    ],
)
def test_start_up_imports_neither_numba_nor_matplotlib(arguments):
    ran = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], *arguments], capture_output=True, text=True)
    assert ran.returncode == 2 * (arguments[0] in ("solve", "sweep")) and "typer" in ran.stderr
    assert " numba" not in ran.stderr and " matplotlib" not in ran.stderr


def test_a_later_run_compiles_nothing(tmp_path):
    command = [
        *COMMAND,
        "solve",
        SPECS / "sparse_line.toml",
        "--set",
        "budget.evaluations=99",
        "--no-plots",
        "--out",
        tmp_path,
    ]
    runs = [subprocess.run(command, capture_output=True, text=True, check=True) for _ in range(2)]
    assert "compiling" not in runs[1].stderr


def test_kernels_run_where_nothing_can_be_cached(tmp_path):
    script = (
        "import pathlib\n"
        "def refuse(*args, **kwargs): raise PermissionError\n"
        "pathlib.Path.touch = refuse\n"
        "import numpy as np\n"
        "from arrayspec.model.kernels.pairs import distance_range as distances\n"
        "out = np.zeros((1, 2)); distances(0, 1, np.array([[[0.0] * 4 + [1], [3, 4, 0, 0, 1]]]), out)\n"
        "print(out.tolist(), distances.stats.cache_path)"
    )
    ran = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        text=True,
        env=os.environ | {"XDG_CACHE_HOME": str(tmp_path)},
    )
    assert ran.stdout == "[[5.0, 5.0]] None\n"


def in_terminal(tmp_path, **environment):
    ours, theirs = pty.openpty()
    env = {key: value for key, value in os.environ.items() if key not in ("NO_COLOR", "FORCE_COLOR")} | {
        "TERM": "xterm"
    }
    command = [
        *COMMAND,
        "solve",
        SPECS / "sparse_line.toml",
        "--set",
        "budget.seconds=0.6",
        "--no-plots",
        "--out",
        tmp_path,
    ]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=env | environment):
        os.close(theirs)
        text = b""
        while True:
            try:
                text += os.read(ours, 9999)
            except OSError:
                os.close(ours)
                return text.decode()


def test_a_terminal_gets_a_live_bar_and_colour_unless_told_not_to(tmp_path):
    coloured, plain = in_terminal(tmp_path), in_terminal(tmp_path, NO_COLOR="1")
    assert "\x1b[32mmet" in coloured and "\x1b[?25l" in coloured
    assert "met" in plain and "\x1b[3" not in plain


def test_shell_completion():
    env = os.environ | {"_ARRAYSPEC_COMPLETE": "complete_bash", "COMP_WORDS": "arrayspec init wide", "COMP_CWORD": "2"}
    assert subprocess.run(COMMAND, capture_output=True, text=True, env=env).stdout == "wide_null\n"


def test_init_lists_and_copies_but_never_overwrites(cli, tmp_path):
    listed = cli("init").out
    assert all(path.stem in listed for path in SPECS.glob("*.toml"))
    assert (
        cli("init", "Ring12").code == 0
        and (tmp_path / "ring12.toml").read_bytes() == (SPECS / "ring12.toml").read_bytes()
    )
    (tmp_path / "ring12.toml").write_text("mine")
    assert cli("init", "ring12").code == 2 and (tmp_path / "ring12.toml").read_text() == "mine"


def contained(old, new):
    if isinstance(old, dict):
        return all(key in new and contained(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(contained, old, new))
    return old == new


def test_format_1_opens_whole(cli, tmp_path):
    """These files are never regenerated: every later version must read them."""
    folder = DATA / "format1"
    saved = json.loads((folder / "result.json").read_text())
    assert contained(saved, json.loads(arrayspec.load_result(folder).to_json()))
    assert contained(
        tomllib.loads((folder / "spec.toml").read_text()), arrayspec.load_spec(folder / "spec.toml").model_dump()
    )
    # The element's table is coarse, and version 1.0 joined its samples by straight lines. With those, the figures
    # return.
    theta, _, gain = np.loadtxt(folder / "element.csv", delimiter=",", skiprows=1)[::4].T
    straight = 20 * np.log10(np.interp(fine := np.arange(0, 181, 5), theta, 10 ** (gain / 20)))
    rows = (f"{t},{phi},{level}" for t, level in zip(fine, straight, strict=True) for phi in range(0, 360, 90))
    (tmp_path / "straight.csv").write_text("\n".join(["theta,phi,gain_db", *rows]))
    again = evaluate(folder / "design.toml", **{"element.file": str(tmp_path / "straight.csv")})
    assert again.metrics == approx(saved["metrics"], abs=0.01)
    assert evaluate(folder / "design.toml").metrics == approx(saved["metrics"], abs=0.3)
    assert cli("plot", folder, "--out", "out").code == cli("export", folder, "--format", "cst").code == 0
    assert cli("tolerance", folder, "--out", "out", "--trials", 2).code == 0


def test_a_newer_result_gets_a_clear_message(cli, tmp_path):
    (tmp_path / "result.json").write_text('{"format": 7}')
    assert "has format 7" in cli("plot", "result.json").err


@settings(max_examples=80)
@given(st.data(), st.sampled_from([None, -1, 1e300, "x", [], {}, [[]], {"file": "x"}]))
def test_a_damaged_result_is_read_or_clearly_refused(cli, tmp_path, data, junk):
    node = saved = json.loads(evaluate(line(2, cost=SLL)).to_json())
    while True:
        key = data.draw(st.sampled_from(list(node if isinstance(node, dict) else range(len(node)))))
        if not (node[key] and isinstance(node[key], dict | list)) or data.draw(st.integers(0, 3)) == 0:
            break
        node = node[key]
    node[key] = junk
    (tmp_path / "result.json").write_text(json.dumps(saved))
    ran = cli("export", "result.json", "--format", "nec")
    assert (ran.code, ran.out[-3:]) in ((0, "EN\n"), (2, ""))
