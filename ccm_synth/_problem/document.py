from ccm_runtime._base.document import Key, Source

__all__ = ["Key", "Source"]
