"""ArviZ and its NetCDF files. All that differs between ArviZ 0 and 1 is here."""

import warnings
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

import namiyoke
from namiyoke.errors import CaseError
from namiyoke.files.output import write

if TYPE_CHECKING:
    from namiyoke.inference.bayes.posterior import Posterior

POSTERIOR_VERSION = 1
FILE_NAME = "posterior.nc"
_VERSION, _ABOUT = "namiyoke_format", "namiyoke_"
_POINTWISE = ("log_likelihood", "posterior_predictive", "observed_data")


def arviz() -> ModuleType:
    """Version 0 announces version 1 on import."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz

    return arviz


def diagnostics(draws: np.ndarray) -> tuple[float, float, float]:
    """The rank-normalised R-hat, and the bulk and tail effective sizes, of an array (chain, draw)."""
    az = arviz()
    with np.errstate(all="ignore"):
        return float(az.rhat(draws)), float(az.ess(draws)), float(az.ess(draws, method="tail", prob=(0.05, 0.95)))


def to_arviz(posterior: "Posterior") -> Any:
    """In the installed ArviZ's own type."""
    az, datasets = arviz(), _datasets(posterior)
    return az.InferenceData(**datasets) if az.__version__.startswith("0.") else _tree(datasets)


def save(posterior: "Posterior", path: Path) -> None:
    """The file appears whole or not at all."""
    write(path, lambda draft: _tree(_datasets(posterior)).to_netcdf(draft, engine="h5netcdf"))


def load(path: Path) -> tuple[dict[str, dict[str, np.ndarray]], dict[str, list[str]], dict[str, str]]:
    """The groups, the labels and what it is about."""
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
    groups = {name: {str(key): item.values for key, item in dataset.items()} for name, dataset in datasets.items()}
    labels = {
        str(name): item[item.dims[2]].values.tolist()
        for name, item in datasets["posterior"].items()
        if item.ndim == 3 and item[item.dims[2]].dtype.kind in "OUT"
    }
    about = {key.removeprefix(_ABOUT): text for key, text in attributes.items() if key.startswith(_ABOUT)}
    return groups, labels, {key: text for key, text in about.items() if isinstance(text, str)}


def _tree(datasets: dict[str, Any]) -> Any:
    import xarray as xr

    return xr.DataTree.from_dict(datasets)


def _datasets(posterior: "Posterior") -> dict[str, Any]:
    import xarray as xr

    datasets = {}
    for group, sites in posterior.groups.items():
        lead = () if group.endswith("_data") else ("chain", "draw")
        arrays = {}
        for name, values in sites.items():
            dims = (*lead, *(f"{name}_dim_{axis}" for axis in range(np.ndim(values) - len(lead))))
            coords: dict[str, Any] = {dim: np.arange(size) for dim, size in zip(dims, np.shape(values), strict=True)}
            if name in posterior.labels and group not in _POINTWISE:
                coords[dims[2]] = np.array(posterior.labels[name], object)
            arrays[name] = xr.DataArray(values, coords, dims)
        if arrays:
            datasets[group] = xr.Dataset(arrays)
    datasets["posterior"].attrs = {
        _VERSION: POSTERIOR_VERSION,
        "inference_library": "numpyro",
        "created_by": f"namiyoke {namiyoke.__version__}",
        **{_ABOUT + key: text for key, text in posterior.about.items()},
    }
    return datasets
