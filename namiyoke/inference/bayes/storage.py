"""ArviZ and its NetCDF files. All that differs between ArviZ 0 and 1 is here."""

import sys
import warnings
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

import namiyoke
from namiyoke.errors import CaseError
from namiyoke.files.output import Content

if TYPE_CHECKING:
    from namiyoke.inference.bayes.posterior import Posterior

POSTERIOR_VERSION = 1
FILE_NAME = "posterior.nc"
_VERSION, _ABOUT = "namiyoke_format", "namiyoke_"
_SITE = "site"  # the attribute that has the name of a site whose variable could not have it
_POINTWISE = ("log_likelihood", "posterior_predictive", "observed_data")


def arviz() -> ModuleType:
    """Import ArviZ. Version 0 announces version 1 on import, and fails if it cannot note the day in its cache folder.

    Returns:
        The module.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        try:
            return import_module("arviz")
        except OSError:
            from unittest.mock import patch

            for name in [name for name in sys.modules if name.startswith("arviz.")]:
                del sys.modules[name]
            with TemporaryDirectory() as spare, patch("platformdirs.user_cache_dir", return_value=spare):
                return import_module("arviz")


def diagnostics(draws: np.ndarray) -> tuple[float, float, float]:
    """Diagnose the chains of one number.

    Args:
        draws: By chain and draw.

    Returns:
        The rank-normalised R-hat, and the bulk and tail effective sizes.
    """
    az = arviz()
    with np.errstate(all="ignore"):
        return float(az.rhat(draws)), float(az.ess(draws)), float(az.ess(draws, method="tail", prob=(0.05, 0.95)))


def to_arviz(posterior: "Posterior") -> Any:
    """Convert a posterior.

    Args:
        posterior: Ours.

    Returns:
        It in the installed ArviZ's own type.
    """
    if (az := arviz()).__version__.startswith("0."):
        return az.InferenceData(**_datasets(posterior, slashes=True))
    return _tree(_datasets(posterior))


def posterior_file(posterior: "Posterior", path: Path) -> tuple[Path, Content]:
    """A posterior as a NetCDF file, for `output.save`.

    Args:
        posterior: Ours.
        path: Of the file.

    Returns:
        The path, and what writes the file.
    """
    return path, lambda draft: _tree(_datasets(posterior)).to_netcdf(draft, engine="h5netcdf")


def load(path: Path) -> tuple[dict[str, dict[str, np.ndarray]], dict[str, list[str]], dict[str, str]]:
    """Read a posterior's file.

    Args:
        path: Of the file, or of the folder that holds it.

    Returns:
        The groups, the labels and what it is about.
    """
    import xarray as xr

    path = path / FILE_NAME if path.is_dir() else path
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            datasets = {name: node.to_dataset().load() for name, node in tree.children.items()}
    except FileNotFoundError:
        raise CaseError(f"{path}: cannot be read: No such file or directory") from None
    except Exception as error:  # a damaged file can fail anywhere in HDF5
        raise CaseError(f"{path}: not a NetCDF posterior that can be read ({error})") from None
    attributes = datasets["posterior"].attrs if {"posterior", "sample_stats"} <= datasets.keys() else {}
    if _VERSION not in attributes:
        raise CaseError(f"{path}: not a posterior that namiyoke wrote; `calibrate --out` writes one")
    if attributes[_VERSION] != POSTERIOR_VERSION:
        raise CaseError(
            f"{path}: found format {attributes[_VERSION]}; this release reads {POSTERIOR_VERSION}, "
            "and a later one needs a newer namiyoke"
        )
    groups = {name: {_site(item): item.values for item in dataset.values()} for name, dataset in datasets.items()}
    labels = {
        _site(item): item[item.dims[2]].values.tolist()
        for item in datasets["posterior"].values()
        if item.ndim == 3 and item[item.dims[2]].dtype.kind in "OUT"
    }
    about = {key.removeprefix(_ABOUT): text for key, text in attributes.items() if key.startswith(_ABOUT)}
    return groups, labels, {key: text for key, text in about.items() if isinstance(text, str)}


def _tree(datasets: dict[str, Any]) -> Any:
    import xarray as xr

    return xr.DataTree.from_dict(datasets)


def _site(variable: Any) -> str:
    return str(variable.attrs.get(_SITE, variable.name))


def _variable_names(posterior: "Posterior", slashes: bool) -> dict[str, str]:
    """Each site's. A tree cannot hold the `/` that `handlers.scope` puts in a name, nor a variable named as an axis."""
    sites = dict.fromkeys(site for group in posterior.groups.values() for site in group)
    names: dict[str, str] = {}
    for site in sites:
        name = site if slashes else site.replace("/", ".")
        while name in ("chain", "draw") or (name != site and (name in sites or name in names.values())):
            name += "_"
        names[site] = name
    return names


def _datasets(posterior: "Posterior", slashes: bool = False) -> dict[str, Any]:
    import xarray as xr

    datasets, names = {}, _variable_names(posterior, slashes)
    for group, sites in posterior.groups.items():
        lead = () if group.endswith("_data") else ("chain", "draw")
        arrays = {}
        for site, values in sites.items():
            name = names[site]
            dims = (*lead, *(f"{name}_dim_{axis}" for axis in range(np.ndim(values) - len(lead))))
            coords: dict[str, Any] = {dim: np.arange(size) for dim, size in zip(dims, np.shape(values), strict=True)}
            if site in posterior.labels and group not in _POINTWISE:
                coords[dims[2]] = np.array(posterior.labels[site], object)
            arrays[name] = xr.DataArray(values, coords, dims, attrs={} if name == site else {_SITE: site})
        if arrays:
            datasets[group] = xr.Dataset(arrays)
    datasets["posterior"].attrs = {
        _VERSION: POSTERIOR_VERSION,
        "inference_library": "numpyro",
        "created_by": f"namiyoke {namiyoke.__version__}",
        **{_ABOUT + key: text for key, text in posterior.about.items()},
    }
    return datasets
