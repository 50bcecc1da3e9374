"""The proof again, from an artifact's contents alone."""

from ccm_runtime._api.artifact import Artifact
from ccm_runtime._base.errors import InputError

from .._base.errors import NotCertified
from .._base.progress import Progress
from .._base.threads import one_blas_thread
from .claims import ProofFailure, prove


def verify(artifact: Artifact) -> None:
    """Prove every claim of an artifact, with no solver. Raises NotCertified if one is not proved."""
    if not isinstance(artifact, Artifact):
        raise InputError("verify takes an artifact; open one with ccm_runtime.load")
    try:
        with one_blas_thread():
            prove(artifact._record, Progress())
    except ProofFailure as failure:
        raise NotCertified(f"not certified: {failure}") from None
