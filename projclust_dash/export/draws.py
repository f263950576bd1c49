"""The posterior draws as a NetCDF file that ``arviz.from_netcdf`` opens."""

import io

import numpy as np

from projclust_dash.model import Posterior
from projclust_dash.version import __version__


def netcdf(posterior: Posterior) -> bytes:
    """beta, sigma, G and its standard deviations, on the standardised scale."""
    import h5netcdf
    import h5py

    (chains, draws), q = posterior.sigma.shape, posterior.basis.size
    coefficients = ["intercept"]
    for name in posterior.dataset.covariate_names:
        coefficients.append(name.replace("\0", "") + "_" * (name == "intercept"))
    if posterior.design.mean_curve:
        coefficients += [f"mean curve, column {column}" for column in range(1, q)]
    sizes = {"chain": chains, "draw": draws, "column": q, "other_column": q}
    variables = {
        "beta": (("coefficient",), posterior.beta),
        "sigma": ((), posterior.sigma),
        "effect_sd": (("column",), posterior.effect_sds),
        "G": (("column", "other_column"), posterior.covariance),
    }
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        group = file.create_group("posterior")
        group.dimensions = sizes | {"coefficient": len(coefficients)}
        for name, size in sizes.items():
            group.create_variable(name, (name,), data=np.arange(size))
        names = group.create_variable("coefficient", ("coefficient",), h5py.string_dtype())
        names[:] = np.array(coefficients, dtype=object)
        for name, (dimensions, values) in variables.items():
            group.create_variable(name, ("chain", "draw", *dimensions), data=values)
        group.attrs["inference_library"] = "projclust-dash"
        group.attrs["inference_library_version"] = __version__
        group.attrs["value_mean"] = posterior.design.scaling.means[0]
        group.attrs["value_sd"] = posterior.design.scaling.sds[0]
    return buffer.getvalue()
