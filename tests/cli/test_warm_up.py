from contextlib import nullcontext

import pytest

from evmoo.cli import warm_up
from evmoo.core.compiled.jit import kernel


@pytest.mark.parametrize("model", ["deadline", "acceptance", "station"])
def test_it_runs(model):
    """The second process fails in silence, so nothing else would show a fault."""
    with warm_up.second_process(warm_up.__name__, model) as process:
        _, complaints = process.communicate()
    assert process.returncode == 0, complaints


@pytest.mark.parametrize(("allowed", "expected"), [(True, 1), (False, 0)])
def test_it_starts_once_and_only_if_there_is_compiling(allowed, expected, tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    started = []
    monkeypatch.setattr(warm_up, "second_process", lambda *job: nullcontext(started.append(job)))
    with warm_up.warming_up("deadline", in_second_process=allowed):
        assert not started
        kernel(lambda: 1)()
    assert len(started) == expected
