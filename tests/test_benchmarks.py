"""The benchmarks' command, on tiny inputs."""

import sys
from importlib import import_module

import numpy as np
import pytest

for module in ("matplotlib", "skimage", "sklearn"):
    pytest.importorskip(module)

alignment, command, large, peers, speedup = (
    import_module(f"benchmarks.{name}")
    for name in ("alignment", "__main__", "large", "peers", "speedup")
)


@pytest.mark.filterwarnings("ignore::UserWarning:ot")
def test_one_command_gives_every_table_and_figure(monkeypatch, tmp_path, capsys):
    others = (import_module(f"benchmarks.{name}") for name in ("high_dimension", "threads"))
    for module in alignment, large, peers, speedup, *others:
        monkeypatch.setattr(module, "timed", lambda solve, *a, **k: (1.0, float(solve(*a, **k))))
    monkeypatch.setattr(sys, "argv", ["", "--points", "400", "--figures", str(tmp_path)])
    command.main()
    assert (printed := capsys.readouterr().out).startswith("BLAS kernel: ")
    assert printed.count("\n| --- |") == len(command.PARTS)
    assert {path.name for path in tmp_path.iterdir()} == {"speedup.png", "cost_against_time.png"}


def test_each_peer_solves_the_same_problem_as_we_do():
    for name, _, theirs, ours in peers.races(400):
        assert ours() == pytest.approx(theirs(), rel=1e-3 if "unbalanced" in name else 1e-9)


def test_the_registration_benchmark_plants_the_poses_that_it_scores(monkeypatch, capsys):
    registration = import_module("benchmarks.registration")
    for seed in range(len(registration.SCENES)):
        pair = registration.views(seed, 300, 0.5)
        guessed = pair.source @ pair.near[:3, :3].T + pair.near[:3, 3]
        shift = np.linalg.norm((guessed - pair.home).mean(0))
        assert shift == pytest.approx(registration.NEAR_SHIFT)
    monkeypatch.setattr(registration, "MASSES", {0.9: [0.8]})
    monkeypatch.setattr(sys, "argv", ["", "--points", "2000", "--pairs", "1"])
    registration.main()
    assert "| 90 %, 0.8 | 1, " in capsys.readouterr().out


def test_the_entropic_benchmark_judges_plans_and_potentials_alike():
    entropic, solvers = (import_module(f"benchmarks.entropic{end}") for end in ("", "_solvers"))
    for make in entropic.PROBLEMS.values():
        problem = make(np.random.default_rng(0), 80)
        answer = next(solvers.by_us(problem))()
        assert solvers.marginal_error(problem, answer) <= problem.tol
        shift = problem.reg * np.log(2)
        doubled = 2 * answer if problem.Y is None else (answer[0] + shift, answer[1])
        assert solvers.marginal_error(problem, doubled) == pytest.approx(1, abs=0.01)


def test_the_entropic_benchmark_times_a_peer_or_stops_it(monkeypatch):
    for framework in "PYTORCH", "JAX":  # the peer starts sooner without them
        monkeypatch.setenv(f"POT_BACKEND_DISABLE_{framework}", "1")
    entropic = import_module("benchmarks.entropic")
    problem = entropic.on_matrix(np.random.default_rng(0), 400)
    assert float(entropic.score("POT", sys.executable, problem, 60).split(", ")[1]) <= problem.tol
    assert entropic.score("POT", sys.executable, problem._replace(tol=0), 0.01) == "over 10 ms"
