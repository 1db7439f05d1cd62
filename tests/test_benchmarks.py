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
    for module in alignment, large, peers, speedup:
        monkeypatch.setattr(module, "timed", lambda solve, *a, **k: (1.0, float(solve(*a, **k))))
    monkeypatch.setattr(sys, "argv", ["", "--points", "400", "--figures", str(tmp_path)])
    command.main()
    assert capsys.readouterr().out.count("\n| --- |") == len(command.PARTS)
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
