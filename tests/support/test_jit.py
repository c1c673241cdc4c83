"""A kernel gives the same bits as plain Python and compiled, and small jobs do not compile."""

import os
import pickle
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest

import lampsim as ls
from lampsim._support import compiling, jit
from lampsim.process.sampling._draw_kernels import fill_draws
from tests.reference import A, random_model

SMOOTHED = ls.GLAMP(
    [0.5, 0.2, 0.3], [ls.chains.random(9, 3, rng=0).smoothed(0.1), ls.chains.cycle(9)], [0, 1, 1]
)
PATH = [0, 1, 1, 2, 0, 0, 1, 2, 2, 2, 1, 0, 1, 1, 0, 2] * 3 + [0, 2, 1, 1, 1, 0, 0, 0, 2]


def fitted(method, **options):
    result = ls.fit(PATH, 3, method, **options)
    return result.model.w, result.model.P.toarray(), result.trace


JOBS = {
    "sample": lambda: [random_model(s, zeros=0.3).sample(99, n_paths=3, rng=s) for s in range(9)],
    "sample smoothed": lambda: pickle.loads(pickle.dumps(SMOOTHED)).sample(2000, rng=1),
    "sample heavy": lambda: ls.LAMP(ls.lags.power_law(1.2), A).sample(300, rng=2, return_lags=True),
    "score": lambda: (SMOOTHED.lag_posterior(PATH), SMOOTHED.log_likelihood(PATH)),
    "predict": lambda: (SMOOTHED.predict_proba(PATH), SMOOTHED.accuracy(PATH, 2)),
    "exponent": lambda: ls.ExponentProcess([0.5, 0.3, 0.2]).sample(200, rng=0),
    "stationary": lambda: ls.stationary_distribution(SMOOTHED),
    "hitting": lambda: ls.hitting_time(SMOOTHED, 4, 0).value,
    "simulated": lambda: ls.cover_time(SMOOTHED, 0, method="simulation", n_runs=50, rng=0).value,
    "stationary draws": lambda: ls.sample_stationary(SMOOTHED, 20, rng=0),
    "water-filling": lambda: fitted("water-filling", n_starts=2),
    "em": lambda: fitted("em", n_starts=1, tol=1e-3),
    "paper": lambda: fitted("paper", f="first-vs-rest"),
    "predictive": lambda: fitted("predictive"),
}


@pytest.mark.parametrize("name", JOBS)
def test_interpreted_and_compiled_kernels_give_the_same_bits(name, monkeypatch):
    monkeypatch.setattr(jit.Kernel, "_should_compile", lambda kernel, *_: kernel.steps is None)
    interpreted = JOBS[name]()
    monkeypatch.setattr(jit.Kernel, "_should_compile", lambda kernel, *_: True)
    np.testing.assert_equal(interpreted, JOBS[name]())


@pytest.mark.parametrize("name", JOBS)
def test_every_kernel_runs_without_the_compiler(name, monkeypatch):
    expected = JOBS[name]()
    monkeypatch.setattr(jit, "can_compile", lambda: False)
    found = JOBS[name]()
    if name == "predictive":  # its search for settings magnifies the rounding of vectorised sums
        found, expected = found[2][-1], pytest.approx(expected[2][-1], rel=1e-3)
        assert found == expected
        return
    pairs = zip(found, expected, strict=True) if isinstance(found, tuple) else [(found, expected)]
    for own, other in pairs:
        np.testing.assert_allclose(own, other, rtol=1e-9, atol=1e-12)


@pytest.fixture
def new_kernel(monkeypatch):
    """Makes kernels that say how they ran, in a new process where a plain call takes 0.45 s."""
    monkeypatch.setattr(compiling, "jitted", lambda *_: lambda n: "compiled")
    monkeypatch.setattr(jit, "can_compile", lambda: True)
    monkeypatch.setattr(jit.Kernel, "_seconds_on_all", 0.0)
    monkeypatch.setattr(jit.Kernel, "_n_instructions", 500)  # 1.5 s to compile
    clock = iter(np.arange(0, 99, 0.45))
    monkeypatch.setattr(jit.time, "thread_time", lambda: next(clock))
    return lambda: jit.kernel(steps=lambda n: n)(lambda n: "plain")


def test_a_kernel_is_compiled_once_interpreting_has_cost_as_much(new_kernel):
    often, large = new_kernel(), new_kernel()
    assert [often(10) for _ in range(6)] == ["plain"] * 4 + ["compiled"] * 2
    assert [large(10**7), large(10)] == ["compiled"] * 2


def test_a_long_job_in_short_calls_is_compiled_at_once(new_kernel):
    short, long = new_kernel(), new_kernel()
    jit.expect(short, 10**5)
    jit.expect(long, 10**7)
    assert [short(10), long(10)] == ["plain", "compiled"]


def test_after_many_small_jobs_the_kernels_in_use_are_compiled(new_kernel):
    kernels = [new_kernel() for _ in range(14)]
    assert {kernel(10) for kernel in kernels} == {"plain"}
    assert {kernel(10) for kernel in kernels} == {"compiled"}
    assert new_kernel()(10) == "plain"


def test_a_caller_that_cannot_wait_compiles_only_for_a_long_call(new_kernel):
    often = new_kernel()
    with jit.without_waiting():
        assert {often(10) for _ in range(30)} == {"plain"}
        assert new_kernel()(10**7) == "compiled"
    assert often(10) == "compiled"


def test_a_kernel_is_pickled_by_name():
    assert pickle.loads(pickle.dumps(fill_draws)) is fill_draws


def in_new_process(code, **environment):
    inherited = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    command = [sys.executable, "-W", "error", "-c", f"import sys, lampsim as ls\n{code}"]
    return subprocess.run(
        command, env=inherited | environment, capture_output=True, text=True, check=True
    )


def test_a_long_job_runs_with_the_compiler_switched_off():
    code = f"print(ls.LAMP([.7, .3], {A}).sample(300_000, rng=0).sum(), 'numba' in sys.modules)"
    result = in_new_process(code, NUMBA_DISABLE_JIT="1")
    total = ls.LAMP([0.7, 0.3], A).sample(300_000, rng=0).sum()
    assert (result.stdout.split(), result.stderr) == ([str(total), "False"], "")


@pytest.mark.slow
def test_compiling_is_announced_once_and_loading_never(tmp_path):
    code = "ls.lags.uniform(9).sample(10**6); ls.lags.uniform(10**6).sample(10**6)"
    first, second = (in_new_process(code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stderr.count("\n") == first.stderr.count("is compiling") == 1
    assert second.stderr == ""


LOOPS = """
from lampsim._support.jit import kernel
from helpers import SHIFT, Outer, scaled
@kernel
def total(outer): return scaled(outer.inner.a) + SHIFT[0]
"""
HELPERS = """
from typing import NamedTuple
import numpy as np
from lampsim._support.jit import helper_kernel
SHIFT, FACTOR = np.array([100]), 2
class Inner(NamedTuple):
    a: int
    b: int
class Outer(NamedTuple):
    inner: Inner
@helper_kernel
def scaled(x): return FACTOR * x
"""
UPGRADES = {
    "a helper": ("FACTOR * x", "FACTOR + x", 105),
    "its constant": ("]), 2", "]), 5", 115),
    "an array": ("[100]", "[200]", 206),
    "the order of fields": ("a: int\n    b: int", "b: int\n    a: int", 106),
    "the name of a type": ("Inner", "Within", 106),
}


def loaded(helpers, monkeypatch):
    module, namespace = types.ModuleType("helpers"), {}
    exec(helpers, vars(module))
    monkeypatch.setitem(sys.modules, "helpers", module)
    exec(LOOPS, namespace)
    return namespace["total"]


@pytest.mark.parametrize("upgrade", UPGRADES)
def test_a_change_in_another_file_changes_the_fingerprint(upgrade, monkeypatch):
    old, new, _ = UPGRADES[upgrade]
    before = loaded(HELPERS, monkeypatch).fingerprint
    assert loaded("# A comment." + HELPERS, monkeypatch).fingerprint == before
    assert loaded(HELPERS.replace(old, new), monkeypatch).fingerprint != before


def test_every_kernel_has_the_same_fingerprint_in_a_new_process():
    package = Path(ls.__file__).parent
    files = sorted(file.relative_to(package) for file in package.rglob("*_kernels.py"))
    names = [".".join(["lampsim", *file.with_suffix("").parts]) for file in files]
    code = (
        "import importlib; from lampsim._support.jit import Kernel\n"
        f"modules = map(importlib.import_module, {names})\n"
        "print(*(x.fingerprint for m in modules for x in vars(m).values() if type(x) is Kernel))"
    )
    first, second = (in_new_process(code, PYTHONHASHSEED=seed).stdout.split() for seed in "12")
    assert first == second
    assert len(first) > 50


@pytest.mark.slow
@pytest.mark.parametrize("upgrade", ["a helper", "the order of fields", "the name of a type"])
def test_an_upgrade_neither_serves_nor_keeps_old_code(tmp_path, upgrade):
    old, new, expected = UPGRADES[upgrade]
    (tmp_path / "loops.py").write_text(LOOPS)
    code = (
        f"sys.path.append({str(tmp_path)!r}); import loops, helpers\n"
        "inner = helpers.Outer.__annotations__['inner'](a=3, b=4)\n"
        "print(loops.total._is_cached, loops.total(helpers.Outer(inner)))\n"
        "print(len(loops.total.compiled.stats.cache_hits))"
    )

    def run(helpers):
        (tmp_path / "helpers.py").write_text(helpers)
        return in_new_process(code, PYTHONDONTWRITEBYTECODE="1").stdout.split()

    assert run(HELPERS) == ["False", "106", "0"]
    n_files = len(list(tmp_path.rglob("*")))
    assert run(HELPERS.replace(old, new)) == ["False", str(expected), "0"]
    assert run(HELPERS.replace(old, new)) == ["True", str(expected), "1"]
    assert len(list(tmp_path.rglob("*"))) == n_files


def test_an_option_that_numba_lacks_is_dropped():
    assert compiling._offered({"inline": "always", "_withdrawn": False}) == {"inline": "always"}


def test_the_lean_options_still_reach_numba():
    options = jit.helper_kernel(lambda: 0).options
    assert compiling._offered(options) == options, "The sampler is now much slower than it was."
