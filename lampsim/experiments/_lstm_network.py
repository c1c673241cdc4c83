"""The network of the LSTM baseline, and its training."""

import copy
import math
import time
from collections.abc import Iterator

import numpy as np
import torch
from torch import nn

from lampsim._support.progress import progress_bar
from lampsim._support.types import FloatArray, IntArray
from lampsim.learn._problem import sequence_weights
from lampsim.sequences._sequences import Sequences
from lampsim.sequences._targets import event_positions

_LANES = 32
_LONGEST_WINDOW = 24
_RATE = 0.01
_DROPOUT = 0.2
_PATIENCE = 3
_NOTHING = -1


class Network(nn.Module):
    """Embedding, LSTM, and the same embedding back to the states."""

    def __init__(self, counts: FloatArray, size: int) -> None:
        super().__init__()
        self.embedding = nn.Embedding(len(counts), size)
        nn.init.normal_(self.embedding.weight, std=0.1)
        self.lstm, self.dropout = nn.LSTM(size, size), nn.Dropout(_DROPOUT)
        # Starting from the states' frequencies saves much of a short budget.
        self.bias = nn.Parameter(torch.tensor(np.log(counts + 1), dtype=torch.float32))

    def logits(self, hidden: torch.Tensor) -> torch.Tensor:
        return nn.functional.linear(self.dropout(hidden), self.embedding.weight, self.bias)

    def run(
        self, codes: IntArray, starts: IntArray, stops: IntArray, n_lanes: int
    ) -> Iterator[tuple[IntArray, torch.Tensor]]:
        """Work through stretches side by side; yield some events and their log-probabilities."""
        tokens = torch.from_numpy(codes.astype(np.int64))
        memory = [torch.zeros(1, n_lanes, self.lstm.hidden_size)] * 2
        for events, is_fresh in _windows(starts, stops, n_lanes):
            kept = torch.from_numpy(~is_fresh)[None, :, None]
            inputs = self.dropout(self.embedding(tokens[np.maximum(events - 1, 0)]))
            hidden, memory = self.lstm(inputs, tuple(part.detach() * kept for part in memory))
            real = events[events != _NOTHING]
            logits = self.logits(hidden[torch.from_numpy(events != _NOTHING)])
            yield real, -nn.functional.cross_entropy(logits, tokens[real], reduction="none")

    @torch.no_grad()
    def log_chances(self, data: Sequences) -> FloatArray:
        """Return the log-probability of each event; 0 for the first of a sequence."""
        self.eval()
        result, stretches = np.zeros(data.n_events), (data.offsets[:-1], data.offsets[1:])
        for events, scores in self.run(data.codes, *stretches, min(len(data), _LANES)):
            result[events] = scores.numpy()
        return result

    @torch.no_grad()
    def next_law(self, history: IntArray) -> FloatArray:
        self.eval()
        hidden, _ = self.lstm(self.embedding(torch.from_numpy(history.astype(np.int64))))
        return torch.softmax(self.logits(hidden[-1]).double(), dim=0).numpy()


def trained(
    train: Sequences,
    held_out: Sequences,
    size: int,
    seconds: float,
    max_epochs: int,
    rng: np.random.Generator,
    progress: bool | None,
) -> tuple[Network, float]:
    """Return the network that scored best on the held-out data, and the epochs that were run."""
    # Long sequences are cut, so that there are enough stretches to fill the lanes.
    longest = max(train.n_events // (2 * _LANES), _LONGEST_WINDOW)
    starts = np.flatnonzero(event_positions(train) % longest == 0)
    stops = np.minimum(starts + longest + 1, np.repeat(train.offsets[1:], train.lengths)[starts])
    of_train, of_held_out = (
        np.repeat(sequence_weights(part, 0), part.lengths) for part in (train, held_out)
    )
    weights = torch.from_numpy(of_train / of_train.mean())
    with torch.random.fork_rng([]), progress_bar("LSTM", progress) as bar:
        torch.manual_seed(int(rng.integers(2**63)))
        network = Network(train.counts(), size)
        optimiser = torch.optim.Adam(network.parameters(), _RATE)
        best, best_score, n_worse, n_seen = copy.deepcopy(network), -math.inf, 0, 0
        began = time.perf_counter()
        for _ in range(max_epochs):
            network.train()
            order = rng.permutation(len(starts))
            for events, scores in network.run(train.codes, starts[order], stops[order], _LANES):
                left = 1 - (time.perf_counter() - began) / seconds
                if left <= 0:
                    break
                # The rate halves at each setback, and fades over the last third of the budget.
                optimiser.param_groups[0]["lr"] = _RATE / 2**n_worse * min(3 * left, 1)
                optimiser.zero_grad()
                (-(scores * weights[events]).sum() / (_LANES * _LONGEST_WINDOW)).backward()
                nn.utils.clip_grad_norm_(network.parameters(), 1.0)
                optimiser.step()
                n_seen += len(events)
                bar.update(len(events))
            score = float(of_held_out @ network.log_chances(held_out))
            if score > best_score:
                best, best_score = copy.deepcopy(network), score
            else:
                n_worse += 1
            if n_worse > _PATIENCE or time.perf_counter() - began > seconds:
                break
    return best, n_seen / (train.n_events - len(train))


def _windows(
    starts: IntArray, stops: IntArray, n_lanes: int
) -> Iterator[tuple[IntArray, np.ndarray]]:
    """Yield a (step, lane) block of events to predict, and which lanes begin a new stretch."""
    waiting = [(a + 1, b) for a, b in zip(starts[::-1], stops[::-1], strict=True) if b > a + 1]
    width = int(min(_LONGEST_WINDOW, np.mean(stops - starts) + 1))
    now, end = np.zeros((2, n_lanes), dtype=np.int64)
    while waiting or (now < end).any():
        is_fresh = now >= end
        for lane in np.flatnonzero(is_fresh)[: len(waiting)]:
            now[lane], end[lane] = waiting.pop()
        events = now + np.arange(width)[:, None]
        yield np.where(events < end, events, _NOTHING), is_fresh
        now = now + width
