"""The benchmarks' command, on tiny inputs."""

import sys
from importlib import import_module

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
