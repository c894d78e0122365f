"""Each update rule against a step worked by hand, and what all optimizers must do."""

import numpy as np
import pytest
from helpers import SLL, at_most, line, outside, solve
from pytest import approx

import arrayspec
from arrayspec.optimizers.base import METHODS, OPTIMIZERS, Space
from arrayspec.support.scores import INFEASIBLE

NAMES = ["ffa", "ssa", "aco", "pso", "ipso", "ga", "iwo", "sa", "de", "cmaes"]


class Scripted:
    """A generator that gives the next of some values for each call, in the shape that is asked for."""

    def __init__(self, *values):
        self.values = list(values)

    def random(self, size=None):
        value = np.asarray(self.values.pop(0), float)
        return np.broadcast_to(value.reshape(value.shape + (1,) * (np.size(size) - value.ndim)), size).copy()

    standard_normal = random

    def integers(self, high, size):
        return self.random(size).astype(int)

    def permutation(self, count):
        return np.arange(count)


def told(name, points, scores, rng, periodic=False, **options):
    points = np.array(points, float).reshape(len(scores), -1)
    kind = OPTIMIZERS[name]
    optimizer = kind(
        Space(np.full(points.shape[1], periodic)), kind.Options(**{"population": len(scores)} | options), rng
    )
    optimizer.tell(points, np.array(scores, float))
    return optimizer


@pytest.mark.parametrize("repulsion", [True, False])
def test_firefly_step(repulsion):
    moved = told("ffa", [0.3, 0.8], [1, 2], np.random.default_rng(0), alpha=0, repulsion=repulsion).ask(0).ravel()
    pull = 0.6 * np.exp(-0.2 * 0.25) * 0.5
    assert moved == approx([0.3 - pull * repulsion, 0.8 - pull])


def test_firefly_random_step_is_even_and_decays():
    optimizer = told(
        "ffa", np.full((2, 2000), 0.5), [1, 2], np.random.default_rng(0), alpha=0.2, alpha_decay=0.25, beta0=0
    )
    steps = optimizer.ask(0.5)[1] - 0.5
    assert (steps.min(), steps.max(), steps.mean(), steps.std()) == approx((-0.05, 0.05, 0, 0.1 / 12**0.5), abs=0.002)


@pytest.mark.parametrize(("f3", "sign"), [(0.7, 1), (0.2, -1)])
def test_salp_step(f3, sign):
    leader = 0.5 + sign * 2 * np.exp(-1) * 0.4
    second = (leader + 0.5) / 2
    assert told("ssa", [0.1, 0.5, 0.9], [3, 1, 2], Scripted([0.4, f3])).ask(0.25).ravel() == approx(
        [leader, second, (second + 0.9) / 2]
    )


def test_salp_step_narrows_as_asked():
    chain = told("ssa", [0.1, 0.5, 0.9], [3, 1, 2], Scripted([0.4, 0.7]), narrowing=2)
    assert chain.ask(0.75)[0, 0] == approx(0.5 + 2 * np.exp(-2.25) * 0.4)


def test_ant_step():
    assert told("aco", [0.3, 0.5, 0.7], [2, 1, 3], Scripted([1, -0.5, 0])).ask(0).ravel() == approx([0.7, 0.4, 0.5])


def test_particle_steps():
    swarm = told("pso", [0.2, 0.6], [1, 2], Scripted([0.9, 0.1], [0.25, 0.05]))
    first = swarm.ask(0)
    assert first.ravel() == approx([0.2, 0.6 + 2 * 0.1 * -0.4])
    swarm.tell(first, np.array([1.0, 3.0]))
    assert swarm.ask(0.5)[1, 0] == approx(0.52 + 0.65 * -0.08 + 2 * 0.25 * 0.08 + 2 * 0.05 * -0.32)


@pytest.mark.parametrize(("r3", "sign"), [(0.5, 1), (0.04, -1)])
def test_improved_particle_steps(r3, sign):
    swarm = told("ipso", [0.2, 0.6], [1, 2], Scripted([0.75, 0.5, 0.9], [0.8, 0.25, r3]))
    first = swarm.ask(0)
    assert first[1, 0] == approx(0.6 + 0.5 * 2 * 0.25 * -0.4)
    swarm.tell(first, np.array([1.0, 3.0]))
    assert swarm.ask(0)[1, 0] == approx(0.5 + 0.25 * sign * -0.1 + 0.75 * (2 * 0.8 * 0.1 + 2 * 0.2 * -0.3))


def test_genetic_step():
    # The tournaments give the best as mother and the other as father; the second child is mutated.
    rng = Scripted([[0, 1], [1, 1]], 0.4, 0.0, [0.9, 0.0], 0.77)
    assert told("ga", [0.6, 0.2], [2, 1], rng, mutation=0.5).ask(0).ravel() == approx(
        [0.2 + (2 * 0.4 - 0.5) * 0.4, 0.77]
    )


def test_weed_step():
    seeds = told("iwo", [0.2, 0.5, 0.8], [1, 2, 3], Scripted(1.0), seeds=4, sigma=0.17, final_sigma=0.01).ask(0.5)
    assert seeds.ravel() == approx([0.23] * 4 + [0.53] * 2)


@pytest.mark.parametrize(("chance", "kept"), [(0.36, 0.6), (0.37, 0.5)])
def test_annealing_step(chance, kept):
    chain = told(
        "sa", [0.5], [1], Scripted(0.0, 0, 0.5, chance), temperature=2, final_temperature=0.5, step=0.4, final_step=0.1
    )
    trial = chain.ask(0.5)
    chain.tell(trial, np.array([2.0]))  # a rise of 1 at a temperature of 1 is taken with chance 1 / e
    assert (trial[0, 0], chain.points[0, 0]) == approx((0.6, kept))


@pytest.mark.parametrize(("strategy", "base"), [("best1bin", 0.5), ("rand1bin", 0.9)])
def test_differential_step(strategy, base):
    points = [[0.1, 0.1], [0.3, 0.3], [0.5, 0.5], [0.9, 0.9]]
    trials = told("de", points, [2, 3, 1, 4], Scripted(0.5, 0.99, 1), strategy=strategy).ask(0)
    assert trials[0] == approx([0.1, base + 0.7 * (0.3 - 0.5)])


def test_cmaes_follows_its_library():
    import cmaes

    kind, rng = OPTIMIZERS["cmaes"], np.random.default_rng(0)
    library = cmaes.CMA(rng.random(3), 0.01, seed=int(rng.integers(2**31)), population_size=6)
    ours = kind(Space(np.zeros(3, bool)), kind.Options(population=6, sigma=0.01), np.random.default_rng(0))
    for _ in range(2):
        points, expected = ours.ask(0), np.array([library.ask() for _ in range(6)])
        assert points == approx(expected)
        ours.tell(points, -points.sum(1))
        library.tell([(x, -x.sum()) for x in expected])


def test_periodic_coordinates_go_the_short_way_round():
    assert told("pso", [0.05, 0.95], [1, 2], Scripted([0, 0.4]), periodic=True).ask(0)[1, 0] == approx(0.03)
    assert told("ssa", [0.1, 0.8], [1, 2], Scripted([0, 0]), periodic=True).ask(0)[1, 0] == approx(0.95)
    assert told("aco", [0.95, 0.05], [1, 2], Scripted(1), periodic=True).ask(0)[0, 0] == approx(
        (0.95 + 0.1 / 2**0.5) % 1
    )
    fly = told("ffa", [0.05, 0.95], [1, 2], np.random.default_rng(0), periodic=True, alpha=0, gamma=0).ask(0)
    assert fly[1, 0] == approx(0.01)


def minimise(name, function, seed, periodic=False, evaluations=6000, **options):
    kind, spent = OPTIMIZERS[name], 0
    optimizer = kind(Space(np.full(6, periodic)), kind.Options(**options), np.random.default_rng(seed))
    while spent < evaluations:
        points = optimizer.ask(spent / evaluations)
        assert ((points >= 0) & (points <= 1)).all()
        optimizer.tell(points, function(points))
        spent += len(points)
    return optimizer.best_score


def sphere(points):
    return ((points - [0.2, 0.7, 0.4, 0.9, 0.5, 0.35]) ** 2).sum(1)


@pytest.mark.parametrize("name", NAMES)
def test_beats_random_search_on_the_sphere(name):
    # The printed firefly's repulsion drives it into the corners; docs/papers.md gives what it reaches.
    options = {"repulsion": False, "population": 30, "alpha": 0.1, "alpha_decay": 0.05} if name == "ffa" else {}
    found = np.median([minimise(name, sphere, seed, **options) for seed in range(5)])
    assert found < np.median([sphere(np.random.default_rng(seed).random((6000, 6))).min() for seed in range(5)]) / 3


@pytest.mark.parametrize("name", NAMES)
def test_finds_a_small_feasible_region_across_the_seam(name):
    def function(points):
        distance = np.sqrt((np.minimum(points, 1 - points) ** 2).sum(1))
        return np.where(distance > 0.2, INFEASIBLE * (1 + distance), distance)

    options = {"repulsion": False, "alpha": 0.1} if name == "ffa" else {}
    assert minimise(name, function, 0, True, **options) < INFEASIBLE


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("evaluations", [1, 333])
def test_every_kind_of_variable_within_the_budget(name, evaluations):
    variables = {"on": {}, "amplitude": {"bits": 3}, "phase_deg": {}, "spacing": {"bounds": [0.4, 0.8]}}
    spec = line(
        6,
        None,
        variables=variables,
        cost=SLL,
        constraint=[at_most("fnbw_deg", 1)],
        optimizer={"name": name, "restarts": 1},
    )
    result = solve(spec, evaluations)
    assert (result.run.evaluations, result.status, result.run.optimizer) == (evaluations, "infeasible", name)


def test_iterations_count_for_each_restart():
    spec = line(
        6, variables={"amplitude": {}}, cost=outside(25), optimizer={"name": "pso", "population": 7, "restarts": 2}
    )
    assert solve(spec | {"budget": {"iterations": 5}}).run.evaluations == 7 * 5 * 3


def test_a_registered_optimizer_is_validated_listed_and_run(cli):
    class Guess(arrayspec.Optimizer):
        """Guesses."""

        class Options(arrayspec.Optimizer.Options):
            width: float = 1.0

        def propose(self, progress):
            return self.best + self.options.width * self.rng.normal(size=(5, self.space.size))

        def learn(self, points, scores):
            pass

    arrayspec.register_optimizer("guess", Guess)
    try:
        spec = line(6, variables={"amplitude": {}}, cost=outside(25), optimizer={"name": "guess", "width": 0.1})
        assert solve(spec, 500).cost < -20
        assert "Guesses." in cli("list").out and '"width"' in cli("schema").out
        assert "did you mean 'width'" in cli("check", spec, "--set", "optimizer.widht=1").err
        with pytest.raises(arrayspec.ArrayspecError, match="already registered"):
            arrayspec.register_optimizer("guess", Guess)
    finally:
        del OPTIMIZERS["guess"], METHODS["guess"]
