"""The posterior draws as a NetCDF file that ``arviz.from_netcdf`` opens."""

import io

import numpy as np

from projclust_dash.model import Posterior
from projclust_dash.version import __version__


def netcdf(posterior: Posterior) -> bytes:
    """beta, sigma, G and its standard deviations, on the standardised scale."""
    import h5netcdf
    import h5py

    (chains, draws), q = posterior.sigma.shape, posterior.effect_sds.shape[-1]
    coefficients = []
    for part in posterior.design.parts:
        own = [
            "intercept",
            *(name + ("_" if name == "intercept" else "") for name in part.dataset.covariate_names),
        ]
        if part.mean_curve:
            own += [f"mean curve, column {column}" for column in range(1, part.basis.size)]
        whose = f"{part.dataset.value_name}: " if posterior.design.others else ""
        coefficients += [(whose + name).replace("\0", "") for name in own]
    sizes = {"chain": chains, "draw": draws, "column": q, "other_column": q}
    labels = {"coefficient": coefficients}
    variables: dict[str, tuple[tuple[str, ...], np.ndarray]] = {
        "beta": (("coefficient",), posterior.beta),
        "sigma": ((), posterior.sigma),
        "effect_sd": (("column",), posterior.effect_sds),
        "G": (("column", "other_column"), posterior.covariance),
    }
    if posterior.design.general:
        sizes["outcome"] = len(posterior.outcomes)
        variables["dispersion"] = ("outcome",), posterior.dispersions
        del variables["sigma"]
        named = {
            (f"{outcome.dataset.value_name}: {name}" if posterior.design.others else name).replace(
                "\0", ""
            ): values
            for outcome in posterior.outcomes
            for name, values in outcome.design.family.estimates(
                posterior.family_parameters[..., outcome.family], outcome.design.scaling.sds[0]
            ).items()
        }
        if named:
            labels["family_parameter"] = list(named)
            variables["family"] = ("family_parameter",), np.stack(list(named.values()), -1)
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        group = file.create_group("posterior")
        group.dimensions = sizes | {name: len(texts) for name, texts in labels.items()}
        for name, size in sizes.items():
            group.create_variable(name, (name,), data=np.arange(size))
        for name, texts in labels.items():
            group.create_variable(name, (name,), h5py.string_dtype())[:] = np.array(texts, object)
        for name, (dimensions, values) in variables.items():
            group.create_variable(name, ("chain", "draw", *dimensions), data=values)
        group.attrs["inference_library"] = "projclust-dash"
        group.attrs["inference_library_version"] = __version__
        scalings = [part.scaling for part in posterior.design.parts]
        group.attrs["value_mean"] = np.squeeze([scaling.means[0] for scaling in scalings])
        group.attrs["value_sd"] = np.squeeze([scaling.sds[0] for scaling in scalings])
    return buffer.getvalue()
