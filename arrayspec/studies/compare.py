"""Optimizers side by side: the same seeds, the same number of evaluations, and a rank test."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from arrayspec import limits
from arrayspec.errors import ArrayspecError
from arrayspec.findings.measurement import plain
from arrayspec.optimizers.base import METHODS
from arrayspec.spec.load import revalidate
from arrayspec.spec.model import FORMAT, Spec, as_data, has_variables
from arrayspec.studies.runs import Finished
from arrayspec.support.ndarrays import Floats

DEFAULT_EVALUATIONS = 20_000
_CURVE_POINTS = 60


def specs(spec: Spec, names: Sequence[str], runs: int, evaluations: int | None) -> list[Spec]:
    """The spec's own optimizer keeps its options; the others take their defaults, and its restarts and polish."""
    if not has_variables(spec):
        raise ArrayspecError("the spec has no variables, so there is nothing for optimizers to do")
    if len(set(names)) < len(names) or len(names) * runs > limits.RUNS:
        raise ArrayspecError(f"--optimizers must name each once, and make at most {limits.RUNS:,} runs in all")
    own, budget = as_data(spec)["optimizer"], spec.budget
    generations = (budget.iterations or 0) * (own.get("restarts", 0) + 1) * own.get("population", 0)
    evaluations = evaluations or budget.evaluations or generations or DEFAULT_EVALUATIONS
    shared = {key: own[key] for key in ("restarts", "polish") if own["name"] != "auto"}
    made = []
    for name in names:
        try:
            METHODS.find(name)
        except ValueError as error:
            raise ArrayspecError(f"--optimizers: {error}") from None
        options = own if name == own["name"] else {"name": name, **(shared if name != "auto" else {})}
        first = revalidate(spec, {"optimizer": options, "budget": {"evaluations": evaluations}})
        seeds = ((spec.optimizer.seed + k) % 2**63 for k in range(runs))
        made += [first.model_copy(update={"optimizer": first.optimizer.model_copy(update={"seed": s})}) for s in seeds]
    return made


def _quantile(costs: Floats, share: float) -> Floats:
    """Along the first axis, with infeasible runs as infinity."""
    with np.errstate(invalid="ignore"):
        low, high = (np.quantile(costs, share, 0, method=method) for method in ("lower", "higher"))
        return np.where(low == high, low, np.quantile(costs, share, 0))


def _curve(run: Finished, counts: Floats) -> Floats:
    history = np.array([(0, 0, np.inf), *run.result.run.history])
    return history[np.searchsorted(history[:, 0], counts, "right") - 1, 2]


def _holm(values: Floats) -> Floats:
    """Holm's correction of p-values, for testing several optimizers against one."""
    order = np.argsort(values)
    return np.minimum(np.maximum.accumulate(values[order] * np.arange(len(values), 0, -1)), 1)[np.argsort(order)]


def summarise(finished: Sequence[Finished]) -> dict[str, Any]:
    """The content of compare.json. A run that misses a constraint ranks below all that meet them."""
    from scipy import stats

    groups: dict[str, list[Finished]] = {}
    for run in finished:
        groups.setdefault(run.result.spec["optimizer"]["name"], []).append(run)
    costs = {
        name: np.array([np.inf if r.result.status == "infeasible" else r.result.cost for r in runs])
        for name, runs in groups.items()
    }
    ranks = np.split(
        stats.rankdata(np.concatenate(list(costs.values())).round(6)), np.cumsum([len(c) for c in costs.values()])
    )
    rank = dict(zip(costs, ranks, strict=False))
    leader, *others = order = sorted(costs, key=lambda name: rank[name].mean())
    tests = [np.nan_to_num(stats.mannwhitneyu(rank[name], rank[leader]).pvalue, nan=1.0) for name in others]
    any_met = any(np.isfinite(each).any() for each in costs.values())
    p_values = dict(zip(others, _holm(np.array(tests)).tolist(), strict=True)) if any_met else {}
    spec = finished[0].result.spec
    counts = np.unique(np.geomspace(1, spec["budget"]["evaluations"], _CURVE_POINTS).round()).astype(int)
    summary = []
    for name in order:
        met = costs[name][np.isfinite(costs[name])]
        alone = [r.result.run.stages[0] for r in groups[name] if len(r.result.run.stages) > 1]
        unpolished = np.array([stage.cost if stage.feasible else np.inf for stage in alone])
        curves = np.array([_curve(run, counts) for run in groups[name]])
        summary.append(
            {
                "optimizer": name,
                "runs": len(costs[name]),
                "feasible_share": len(met) / len(costs[name]),
                "best": plain(costs[name].min()),
                "median": plain(float(_quantile(costs[name], 0.5))),
                "spread": plain(float(stats.iqr(met))) if len(met) else None,
                "p_value": p_values.get(name),
                **({"median_before_polish": plain(float(_quantile(unpolished, 0.5)))} if alone else {}),
                "convergence": {f"p{q}": [plain(v) for v in _quantile(curves, q / 100)] for q in (25, 50, 75)},
            }
        )
    return {
        "format": FORMAT,
        "name": spec["name"],
        "evaluations": spec["budget"]["evaluations"],
        "leader": leader if any_met else None,
        "summary": summary,
        "convergence_evaluations": counts.tolist(),
        "runs": [run.entry() for run in finished],
        "spec": {key: value for key, value in spec.items() if key != "optimizer"},
    }
