"""Each bound against the chain on tuples, on random models. The tests and a benchmark share it.

A trial asserts that the bound holds, and returns how tight it was. It raises `HypothesisError` or
`UndefinedError` where the theorem does not apply.
"""

import warnings
from functools import cached_property

import numpy as np

import lampsim as ls

A, B = [[0.9, 0.1], [0.2, 0.8]], [[0.3, 0.7], [0.6, 0.4]]
W = [0.5, 0.3, 0.2]
KINDS = ("dense", "sparse", "lazy", "nearly periodic", "nearly stuck", "stiff", "transient")
T_MAX, SLACK = 40, 1e-9


def awkward_matrix(rng, n, kind):
    dense, small = rng.dirichlet(np.ones(n), n), 10 ** rng.uniform(-4, -1)
    match kind:
        case "sparse":
            dense = dense * (rng.random((n, n)) < 0.4) + np.eye(n)[rng.integers(n, size=n)] / n
        case "lazy":
            dense += rng.uniform(1, 5) * np.eye(n)
        case "nearly periodic":
            dense = small * dense + np.roll(np.eye(n), 1, axis=1)
        case "nearly stuck":
            dense = small * dense + np.eye(n)
        case "stiff":
            dense = 10 ** (-6 * rng.random((n, n)) ** 2)
        case "transient":
            dense[1:, 0] = 0
    return dense / dense.sum(axis=1, keepdims=True)


def awkward_weights(rng, k):
    """Weights that may be very uneven, have gaps, or share a factor."""
    w = rng.dirichlet(np.full(k, rng.choice([0.3, 1, 3]))) + 1e-6
    if rng.random() < 0.3:
        w[:-1] *= rng.random(k - 1) < 0.5
    return w / w.sum()


def chain_on_tuples(model):
    """The matrix between k-tuples, each read as a number with its newest state as last digit."""
    n, k = model.n_states, model.order
    tuples, step = np.arange(n**k), np.zeros((n**k, n**k))
    successors = (tuples[:, None] * n + np.arange(n)) % n**k
    for age in range(k):
        rows = model.matrices[model.f[age]].toarray()[tuples // n**age % n]
        step[tuples[:, None], successors] += model.w[age] * rows
    return step


class Case:
    """A random model on up to 4 states and 4 lags, and its chain on tuples."""

    def __init__(self, seed, is_glamp):
        self.rng = rng = np.random.default_rng(seed)
        self.kind, n, k = KINDS[seed % len(KINDS)], rng.integers(2, 5), rng.integers(2, 5)
        w, matrices = awkward_weights(rng, k), [awkward_matrix(rng, n, self.kind) for _ in range(k)]
        self.model = ls.GLAMP(w, matrices, range(k)) if is_glamp else ls.LAMP(w, matrices[0])
        self.step, self.newest = chain_on_tuples(self.model), np.arange(n**k) % n
        self.constant = np.arange(n) * sum(n**age for age in range(k))
        self.to_state = np.eye(n)[self.newest]

    @cached_property
    def stationary(self):
        """A stationary law of the tuples, by squaring the lazy chain."""
        power = (self.step + np.eye(len(self.step))) / 2
        for _ in range(45):
            power = power @ power
            power /= power.sum(axis=1, keepdims=True)
        return power[0]

    @cached_property
    def distances(self):
        """d(t) up to T_MAX, with a column for each history."""
        laws = laws_from_histories(self.step, self.to_state)
        return abs(laws - self.stationary @ self.to_state).sum(axis=2) / 2

    def distances_from(self, t, count):
        """d(t), d(t + 1), ... from the worst constant history."""
        laws, found = np.linalg.matrix_power(self.step, t)[self.constant], []
        for _ in range(count):
            found.append(abs((laws - self.stationary) @ self.to_state).sum(axis=1).max() / 2)
            laws = laws @ self.step
        return np.array(found)


def laws_from_histories(step, to_state):
    laws = [to_state]
    for _ in range(T_MAX):
        laws.append(step @ laws[-1])
    return np.array(laws)


def contraction(case):
    """The bound on t_mix(0.001), over the truth."""
    found = ls.mixing_bound(case.model, 0.001)
    curve = ls.bounds.upper_curve(case.model, T_MAX)
    assert np.all(case.distances.max(axis=1) <= curve + SLACK)
    assert case.distances_from(found.bound, case.model.order).max() <= 0.001 + SLACK
    if not found.exact:
        raise ls.UndefinedError("The model starts out mixed.")
    around = case.distances_from(found.exact - 1, case.model.order + 1)
    assert around[0] + SLACK > 0.001 >= around[1:].max() - SLACK
    return found.bound / found.exact


def whole_future(case):
    """The first time at which the bound is below 0.05, over that of the window's distance."""
    k, horizon = case.model.order, 10 * T_MAX
    bound = ls.bounds.window_curve(case.model, horizon)
    laws, truth = np.linalg.matrix_power(case.step, k - 1)[case.constant], []
    for _ in range(horizon + 1):
        truth.append(abs(laws - case.stationary).sum(axis=1).max() / 2)
        laws = laws @ case.step
    assert np.all(truth <= bound + SLACK)
    assert np.all(case.distances[:, case.constant].max(axis=1) <= np.add(truth[: T_MAX + 1], SLACK))
    late, early = (np.argmax(np.less(curve, 0.05)) for curve in (bound, truth))
    return late / early if late and early else np.nan


def lower(case):
    """The lower bound on t_mix(0.25), over the truth."""
    curve = ls.bounds.lower_curve(case.model, 12)
    assert np.all(curve <= case.distances[:13, case.constant].max(axis=1) + SLACK)
    found = ls.mixing_bound(case.model, 0.25)
    if not found.lower:
        return np.nan
    assert case.distances_from(found.lower - 1, 1)[0] > 0.25 - SLACK
    return found.lower / found.exact


def law_of_sum(case, gains, n):
    """The law of a sum of whole gains[tuple, next tuple] over n steps, from a random history."""
    law = np.zeros((n * gains.max() + 1, len(case.step)))
    law[0, case.rng.integers(len(case.step))] = 1
    steps = [case.step * (gains == gain) for gain in range(gains.max() + 1)]
    for _ in range(n):
        law = sum(np.roll(law, gain, axis=0) @ step for gain, step in enumerate(steps))
    return law.sum(axis=1)


def excesses_and_tails(law):
    excesses = np.arange(len(law)) - law @ np.arange(len(law))
    return excesses[excesses > SLACK], np.cumsum(law[::-1])[::-1][excesses > SLACK]


def concentration(case, n=T_MAX):
    """The excess that the bound gives the chance 0.01, over the least that has it."""
    f = case.rng.permutation(case.model.n_states) % 3
    excesses, tails = excesses_and_tails(law_of_sum(case, f[case.newest][None, :], n))
    V = ls.bounds.variance_proxies(case.model, f, n)
    assert V.these_lags <= V.any_lags * (1 + SLACK)
    assert V.these_lags <= V.by_coupling * (1 + SLACK)
    assert np.all(tails <= np.exp(-2 * excesses**2 / V.these_lags) + SLACK)
    for r, tail in list(zip(excesses, tails, strict=True))[::20]:
        assert tail <= ls.concentration_bound(case.model, f, n, r) + SLACK
    rare = excesses[tails <= 0.01]
    return np.sqrt(V.these_lags * np.log(100) / 2) / rare[0] if len(rare) else np.nan


def bounded_differences(case, n=T_MAX):
    """The same, for the number of changes of state."""
    changes = (case.newest[:, None] != case.newest).astype(int)
    excesses, tails = excesses_and_tails(law_of_sum(case, changes, n))
    V = -2 / np.log(ls.bounds.bounded_differences(case.model, np.full(n, 2), 1) - 1e-16)
    assert np.all(tails <= np.exp(-2 * excesses**2 / V) + SLACK)
    rare = excesses[tails <= 0.01]
    return np.sqrt(V * np.log(100) / 2) / rare[0] if len(rare) else np.nan


def extreme_lags(case):
    """The relaxation time of the slowest law, over that of the fastest."""
    law = case.model.lag_law
    first, second, *rest = sorted(np.linalg.eigvals(case.model.P.toarray()), key=abs, reverse=True)
    if second.imag or not SLACK < second.real < 1 - SLACK or abs(first - 1) > SLACK:
        raise ls.HypothesisError("The second eigenvalue is not in (0, 1).")

    def rate(w):
        return max(abs(np.roots([1, *(-value * w.weights())])).max() for value in [second, *rest])

    fastest, slowest = map(rate, ls.renewal.extreme_laws(law.mean, law.order))
    assert np.diff([second.real ** (1 / law.mean), fastest, rate(law), slowest]).min() > -SLACK
    return np.log(fastest) / np.log(slowest)


def perturbation(case):
    """The bound, over the largest distance of the two laws up to T_MAX."""
    a, rng, size = case.model, case.rng, 10 ** case.rng.uniform(-4, -1)
    w = (1 - size) * a.w + size * awkward_weights(rng, a.order)
    noise = (awkward_matrix(rng, a.n_states, "sparse") for _ in a.matrices)
    matrices = [(1 - size) * P.toarray() + size * N for P, N in zip(a.matrices, noise, strict=True)]
    b = ls.GLAMP(w, matrices, a.f)
    laws = [laws_from_histories(step, case.to_state) for step in (case.step, chain_on_tuples(b))]
    truth, bound = abs(laws[0] - laws[1]).sum(axis=2).max() / 2, ls.perturbation_bound(a, b)
    assert truth <= bound + 1e-13
    return bound / truth


# Each trial, and whether its models are GLAMPs.
TRIALS = [
    (contraction, True),
    (whole_future, False),
    (whole_future, True),
    (lower, False),
    (concentration, False),
    (concentration, True),
    (bounded_differences, True),
    (extreme_lags, False),
    (perturbation, False),
    (perturbation, True),
]


def tightness(trial, is_glamp, n_models):
    """Run a trial on so many models to which it applies; return the kind and tightness of each."""
    found, seed = [], 0
    while len(found) < n_models:
        case, seed = Case(seed, is_glamp), seed + 1
        assert seed < 10 * n_models, "the theorem hardly ever applies"
        try:
            found.append((case.kind, trial(case)))
        except (ls.HypothesisError, ls.UndefinedError):
            continue
    return found


def errors(model, path):
    """The errors of the moment estimate from one path, in the norms of `moments_error`."""
    with warnings.catch_warnings(action="ignore", category=ls.LampsimWarning):
        fitted = ls.fit(ls.Sequences([path], states=model.states), model.order, "moments").model
    rows = np.linalg.norm(fitted.P.toarray() - model.P.toarray(), axis=1)
    return np.array([np.linalg.norm(fitted.w - model.w), rows.max()])
