"""The proof neither depends on the process's settings nor changes them."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import flint
import pytest
from handmade import with_part
from synth_support import ROOT
from threadpoolctl import threadpool_info, threadpool_limits

import ccm_runtime
import ccm_synth


@pytest.mark.parametrize("precision", [4, 300])
def test_verifying_from_two_threads_leaves_the_process_as_it_was(precision):
    artifact = ccm_runtime.load(ROOT / "artifacts" / "flexible_link.h5")
    with flint.ctx.workprec(precision), threadpool_limits(2):
        before = list(warnings.filters), [pool["num_threads"] for pool in threadpool_info()]
        with ThreadPoolExecutor(2) as threads:
            list(threads.map(ccm_synth.verify, [artifact] * 4))
        with pytest.raises(ccm_synth.NotCertified, match="contraction condition fails"):
            ccm_synth.verify(with_part(artifact, "certificate", rate=artifact.rate * 1.1))
        assert flint.ctx.prec == precision
        assert (list(warnings.filters), [pool["num_threads"] for pool in threadpool_info()]) == before
