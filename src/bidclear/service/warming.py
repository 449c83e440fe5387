"""Get every kernel that an auction can need ready before the first request."""

from bidclear import ads
from bidclear.service import ads_kernel


def load_kernels() -> None:
    """Compile them, or load them from the cache."""
    ads.auction([1.0], [1.0])
    ads_kernel.load()
