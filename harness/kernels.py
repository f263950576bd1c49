"""Copying the checkout's compiled kernels, which would take minutes to compile again."""

import shutil
from pathlib import Path

from numba.core.caching import UserProvidedCacheLocator

from projclust_dash.numerics.kernel_cache import PACKAGE, folder_for


def kernel_name(path):
    """The kernel that one of numba's files holds, as in "em.fit_mixture-39.py311.1.nbc"."""
    return path.name.partition("-")[0].partition(".")[2]


def copy_kernels(cache, package=PACKAGE, but=()):
    """Fill a cache for a copy of the package. numba names its folders by the source's path."""
    subfolder = UserProvidedCacheLocator.get_suitable_cache_subpath
    for source in PACKAGE.rglob("*.py"):
        if "\n@kernel\n" in source.read_text(encoding="utf-8"):
            inside = source.relative_to(PACKAGE)
            folder = folder_for(".".join([PACKAGE.name, *inside.with_suffix("").parts]))
            target = Path(cache, "kernels", folder.name, subfolder(str(package / inside)))
            target.mkdir(parents=True, exist_ok=True)
            for path in (folder / subfolder(str(source))).glob("*.nb[ic]"):
                if kernel_name(path) not in but:
                    shutil.copy(path, target)
