import errno
import importlib.util
import sys

import numba
import numpy as np
import pytest
from numba.core import caching

from riskset.base.kernels import loop

SOURCE = "def total(values):\n    return values.sum()\n"


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Runs a loop as a new process would, and says whether it came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "loops.py").write_text(SOURCE)
    spec = importlib.util.spec_from_file_location("loops", tmp_path / "loops.py")
    loops = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(loops)
    monkeypatch.setitem(sys.modules, "loops", loops)

    def run():
        total = loop(loops.total)
        assert total(np.arange(5.0)) == 10
        return bool(total.compiled.stats.cache_hits)

    return run


def refuse(code):
    def refused(*args):
        raise OSError(code, "refused")

    return refused


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_replaced(fresh, tmp_path, suffix):
    assert [fresh(), fresh()] == [False, True]
    (file,) = tmp_path.rglob(f"*.{suffix}")
    for content in (b"", b"not a pickle", file.read_bytes()[:-20]):
        file.write_bytes(content)
        assert [fresh(), fresh()] == [False, True]


@pytest.mark.parametrize("step", ["_open_for_write", "_save_data"])
def test_a_full_disk(fresh, monkeypatch, step):
    monkeypatch.setattr(caching.IndexDataCacheFile, step, refuse(errno.ENOSPC))
    assert [fresh(), fresh()] == [False, False]


def test_a_damaged_index_that_cannot_be_replaced(fresh, tmp_path, monkeypatch):
    fresh()
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", refuse(errno.EROFS))
    assert not fresh()


def test_no_folder_is_writable(fresh, monkeypatch):
    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse(errno.EROFS))
    assert [fresh(), fresh()] == [False, False]
