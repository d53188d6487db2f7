from contextlib import nullcontext

import pytest

from evmoo.cli import warm_up
from evmoo.core.compiled.jit import WAY, kernel
from evmoo.models.registry import warm_up_module


@pytest.mark.parametrize("model", ["deadline", "acceptance", "station", "tuning"])
def test_it_runs(model):
    """The second process fails in silence, so nothing else would show a fault."""
    with warm_up.second_process(warm_up.__name__, warm_up_module(model)) as process:
        _, complaints = process.communicate()
    assert process.returncode == 0, complaints


@pytest.mark.skipif(WAY != "short", reason="no other way is warmed up")
@pytest.mark.parametrize(
    ("model", "allowed", "expected"),
    [("deadline", True, 1), ("deadline", False, 0), ("network", True, 0), ("a.users", True, 0)],
)
def test_it_starts_once_and_only_if_there_is_compiling(
    model, allowed, expected, tmp_path, monkeypatch
):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    started = []
    monkeypatch.setattr(warm_up, "second_process", lambda *job: nullcontext(started.append(job)))
    with warm_up.warming_up(model, in_second_process=allowed):
        assert not started
        kernel(lambda: 1)()
    assert len(started) == expected
