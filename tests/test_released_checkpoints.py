"""Checkpoints that earlier releases wrote open whole: the call finds all its work done."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
from checkpoint_calls import CALLS

from lagpm._runtime import scheduler
from lagpm.kernels.fused.llvm.vectors import Lanes

ARCHIVES = sorted((Path(__file__).parent / "fixtures").glob("checkpoints-*.zip"))


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.stem)
@pytest.mark.parametrize("name", CALLS)
def test_nothing_is_run_again(archive, name, tmp_path, monkeypatch):
    with zipfile.ZipFile(archive) as files:
        files.extractall(tmp_path, [n for n in files.namelist() if n.startswith(f"{name}/")])
    with monkeypatch.context() as patch:
        patch.setattr(scheduler, "_run_pass", lambda *_: pytest.fail("a pass ran again"))
        # Edition 1 was written with AVX-512 and needs it. Edition 2 was not, and must not care.
        patch.setattr(Lanes, "of", lambda itemsize: Lanes(8 * itemsize, avx512=True))
        resumed = CALLS[name](checkpoint=tmp_path / name)
    fresh = CALLS[name]()
    assert np.array_equal(resumed, fresh) if isinstance(fresh, np.ndarray) else resumed == fresh
