"""A random predictor, and its definition in plain Python, which shares no code with lampsim."""

from collections import Counter, defaultdict
from itertools import groupby, islice, pairwise

import numpy as np

import lampsim as ls
from lampsim.process.predictor._contexts import count_levels, kneser_ney_tree
from lampsim.process.predictor._parts import Parts, Reach
from lampsim.process.predictor._step_kernels import Gate
from tests.reference import random_model

DISCOUNT = 0.6
RETURN_RATIOS = (0.0, 0.7, 0.99)
SUCCESS_RATIOS = (0.0, 0.9)
KINDS = ("contexts", "lags", "repeats")
CHOICES_OF_KINDS = [KINDS, KINDS[:1], KINDS[1:2], KINDS[:2], KINDS[1:], KINDS[::2]]


class Twin:
    """``model`` is the predictor, and `law` is what it should say."""

    def __init__(self, seed, kinds=KINDS):
        rng = np.random.default_rng(seed)
        self.kinds, self.lamp = kinds, random_model(seed, most_states=3, most_lags=5)
        self.n = self.lamp.n_states
        self.order = int(rng.integers(4)) if "contexts" in kinds else 0
        self.edges = tuple(sorted({0, 1, min(3, self.lamp.order), self.lamp.order}))
        training = [rng.integers(self.n, size=size).tolist() for size in (12, 2, 7)]
        self._count(training)

        data = ls.Sequences(training, states=range(self.n))
        weights = np.concatenate([np.arange(len(path)) > 0 for path in training]).astype(float)
        levels = list(islice(count_levels(data, weights, marks_start=True), self.order + 1))
        tree = kneser_ney_tree(levels, self.n, DISCOUNT)
        parts = Parts(kinds, tree, self.lamp, self.edges, RETURN_RATIOS)
        n_parts = len(self.parts([0]))
        self.a = rng.normal(size=n_parts)
        self.b = rng.normal(size=(n_parts, 3 + 2 * self.order)) / 2
        self.c = rng.normal(size=(n_parts, len(SUCCESS_RATIOS))) / 2
        gate = Gate(self.a, self.b, self.c, np.array(SUCCESS_RATIOS))
        shares = np.isin(KINDS, kinds) / len(kinds)
        self.model = ls.Predictor(parts, gate, Reach(np.arange(3), np.outer([1, 0.5, 0], shares)))

    def _count(self, training):
        self.seen, older = Counter(), defaultdict(set)
        self.counts = defaultdict(lambda: np.zeros(self.n))
        for path in training:
            for t in range(1, len(path)):
                past = ("start", *path[:t])
                for length in range(min(self.order, len(past)) + 1):
                    context = past[len(past) - length :]
                    self.seen[context] += 1
                    if length in (self.order, len(past)):
                        self.counts[context][path[t]] += 1
                    else:
                        older[context, path[t]].add(past[-length - 1])
        for (context, state), states in older.items():
            self.counts[context][state] += len(states)

    def contexts(self, history):
        """Yield each length's law, how often its context was seen, and its backoff weight."""
        law, past = np.full(self.n, 1 / self.n), ("start", *history)
        for length in range(self.order + 1):
            context = past[len(past) - length :] if length <= len(past) else None
            backoff = 1
            if context in self.counts:
                counts = self.counts[context]
                backoff = DISCOUNT * np.count_nonzero(counts) / counts.sum()
                law = np.maximum(counts - DISCOUNT, 0) / counts.sum() + backoff * law
            yield law, self.seen[context], backoff

    def bands(self, history):
        w, matrices = self.lamp.w, [np.asarray(self.lamp.matrices[m]) for m in self.lamp.f]
        for low, high in pairwise(self.edges):
            rows = [matrices[i][history[max(len(history) - 1 - i, 0)]] for i in range(low, high)]
            yield np.average(rows, axis=0, weights=w[low:high])

    def repeats(self, history):
        stay = np.eye(self.n)[history[-1]]
        yield stay
        latest_first = [state for state, _ in groupby(history)][-2::-1]
        for ratio in RETURN_RATIOS:
            weights = np.zeros(self.n)
            for age, state in enumerate(latest_first):
                weights[state] += ratio**age * (state != history[-1])
            yield weights / weights.sum() if weights.any() else stay

    def parts(self, history):
        laws = {
            "contexts": [law for law, _, _ in self.contexts(history)],
            "lags": list(self.bands(history)),
            "repeats": list(self.repeats(history)),
        }
        return np.array([law for kind in self.kinds for law in laws[kind]])

    def law(self, history):
        t, parts = len(history), self.parts(history)
        evidence = [t / (t + scale) for scale in (1, 16, 256)]
        for _, seen, backoff in list(self.contexts(history))[1:]:
            evidence += [np.log(1 + seen), np.log(backoff)]
        credits = np.full(self.c.shape, 1 / len(parts))
        for past in range(1, t):
            gave = self.parts(history[:past])[:, history[past]]
            credits += np.outer(gave / gave.sum(), np.power(SUCCESS_RATIOS, t - 1 - past))
        success = np.log(credits / credits.sum(axis=0))
        shares = np.exp(self.a + self.b @ evidence + (self.c * success).sum(axis=1))
        return shares @ parts / shares.sum()

    def path_law(self, history, n_more):
        """The probability of every path that goes on from a history, which it includes."""
        paths = {tuple(history): 1.0}
        for _ in range(n_more):
            paths = {
                (*path, state): mass * probability
                for path, mass in paths.items()
                for state, probability in enumerate(self.law(path))
            }
        return paths
