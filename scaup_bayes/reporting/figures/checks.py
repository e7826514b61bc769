"""Figures that check the model and the sampler."""

import arviz_plots
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from scaup_bayes.analysis.analysis import Analysis
from scaup_bayes.analysis.tables import table
from scaup_bayes.reporting import limits
from scaup_bayes.reporting.figures import canvas
from scaup_bayes.reporting.figures.canvas import BLACK, BLUE, GREY, REFERENCE, VERMILION, key, text
from scaup_bayes.reporting.formats import capitalised, inner_band, level, place

_ROWS_SHOWN, _DRAWS_TRACED = 150, 500


def predictive(analysis: Analysis) -> Figure:
    """Rows are set on one scale by dividing each positive rate by its largest upper limit."""
    fitted = analysis.fitted
    rows = table(analysis, "studies").sort_values(["rate", "estimate"], kind="stable")
    rows = rows.iloc[np.unique(np.linspace(0, len(rows) - 1, _ROWS_SHOWN).round().astype(int))]
    largest = rows[["estimate", "predicted_upper"]].max(axis=1).groupby(rows["rate"]).transform("max")
    scale = np.where((rows["kind"] == "positive") & (largest > 0), largest, 1)
    order = {"row": np.arange(len(rows))}
    replicates = (
        fitted.group("posterior_predictive")["estimate"].isel(row=rows.index).assign_coords(order) / scale
    )
    observed = xr.Dataset({"estimate": ("row", rows["estimate"].to_numpy() / scale)}, order)
    tree = xr.DataTree.from_dict(
        {
            "posterior_predictive": canvas.defined_draws(replicates).to_dataset(name="estimate"),
            "observed_data": observed,
        }
    )
    band = {"color": BLUE, "width": min(2.5, 200 / len(rows)), "alpha": 0.3}
    figure, collection = canvas.for_arviz(tree["posterior_predictive"].to_dataset(), None, 4.2)
    arviz_plots.plot_ppc_interval(
        tree,
        ci_kind="eti",
        ci_probs=(inner_band(fitted.settings.interval), fitted.settings.interval),
        visuals={
            "title": False,
            "prediction_markers": False,
            "trunk": band,
            "twig": band,
            "observed_markers": {"color": BLACK, "size": 16, "zorder": 4},
        },
        plot_collection=collection,
    )
    (panel,) = figure.axes
    groups = rows.reset_index(drop=True).groupby("rate", sort=False).indices
    named = [name for name in groups if len(groups) <= limits.PANELS]
    # Names go in the order of their groups, each at least a line from the last.
    ticks: list[float] = []
    gap = (len(rows) + 1) / 24
    for name in named:
        ticks.append(max(groups[name].mean(), ticks[-1] + gap if ticks else 0))
        panel.axvline(groups[name][-1] + 0.5, **REFERENCE)
    panel.set_xticks(
        ticks, [text(str(name), 18, 1) for name in named], rotation=90 * (len(named) > 1), size=9
    )
    panel.tick_params(axis="x", length=0)
    panel.set(
        xlabel="Studies, by rate and then by estimate",
        ylabel="Estimate" + " (positive rates rescaled)" * int((scale != 1).any()),
    )
    keys = [
        key(
            f"{level(inner_band(fitted.settings.interval))} of replicates",
            color=BLUE,
            linewidth=3,
            alpha=0.51,
        ),
        key(f"{level(fitted.settings.interval)} of replicates", color=BLUE, linewidth=3, alpha=0.3),
    ]
    canvas.legend(figure, [key("reported", color=BLACK, marker="o", linestyle="", markersize=4), *keys])
    return figure


def chains(analysis: Analysis) -> Figure:
    fitted = analysis.fitted
    posterior, regions = fitted.posterior, limits.regions(fitted, 3)
    name = "lambda" if fitted.has_matrix else "rate"
    posterior = posterior.isel(chain=slice(len(canvas.COLOURS)))
    draws = posterior[name].sel(region=regions).isel(vital_rate=0, missing_dims="ignore", drop=True)
    data = draws[:, :: -(-draws.shape[1] // _DRAWS_TRACED)].to_dataset(name=name)
    figure, collection = canvas.for_arviz(
        data,
        "region",
        0.6 + 1.1 * len(regions),
        aes={"color": ["chain"], "overlay": ["chain"]},
        color=list(canvas.COLOURS[: draws.shape[0]]),
    )
    arviz_plots.plot_trace(
        data,
        visuals={
            "title": False,
            "xlabel": False,
            "divergence": False,
            "trace": {"width": 0.4, "alpha": 0.8},
        },
        plot_collection=collection,
    )
    for panel, region in zip(figure.axes, regions, strict=True):
        panel.set_title(text(place(region), 26))
    figure.supylabel("λ" if fitted.has_matrix else text(next(iter(fitted.cycle.rates)), 20), size=10)
    figure.supxlabel("Draw", size=10)
    canvas.legend(
        figure, [key(f"chain {number + 1}", color=canvas.COLOURS[number]) for number in range(draws.shape[0])]
    )
    return figure


def energy(analysis: Analysis) -> Figure:
    tree = xr.DataTree.from_dict({"sample_stats": analysis.fitted.group("sample_stats")})
    labels = {"column": ["bfmi", "energy"], "energy": ["marginal", "transition"]}
    parts = xr.Dataset({"energy_": (tuple(labels), np.zeros((2, 2)))}, labels)
    figure, collection = canvas.for_arviz(
        parts, "column", 2.0, 2, aes={"color": ["energy"]}, color=[BLUE, VERMILION]
    )
    arviz_plots.plot_energy(tree, visuals={"legend": False}, plot_collection=collection)
    efficiency, densities = figure.axes
    efficiency.set(title="", xlabel="BFMI", yticks=range(4), yticklabels=range(1, 5))
    densities.set(title="", xlabel="Energy, minus its mean")
    canvas.legend(
        figure, [key("over all draws", color=BLUE), key("change from one draw to the next", color=VERMILION)]
    )
    return figure


def influence(analysis: Analysis) -> Figure:
    fitted = analysis.fitted
    changes, regions = table(analysis, "influence"), limits.regions(fitted)
    names = changes["change"].abs().groupby(changes["study"]).max().nlargest(limits.PANELS).index.tolist()
    labels = [text(name, 26) for name in names]
    figure, (panel,) = canvas.panels(1, 1, 0.4 + len(names) * canvas.row_height(labels))
    for position, region in enumerate(regions):
        rows = changes[(changes["region"] == region) & changes["study"].isin(names)]
        y = (
            rows["study"].map({name: row for row, name in enumerate(names)}).astype(float)
            + canvas.dodge(position, len(regions)) / 2
        )
        panel.plot(rows["change"], y, "o", color=canvas.colour(fitted, region), markersize=4)
    canvas.name_rows(panel, labels)
    panel.axvline(0, color=GREY, linewidth=0.8)
    figure.supxlabel(
        f"Change in {'λ' if fitted.has_matrix else 'the mean rate'} when the study is left out", size=10
    )
    canvas.legend(figure, canvas.region_keys(fitted, regions))
    return figure


def alternatives(analysis: Analysis) -> Figure:
    fitted = analysis.fitted
    fits, regions = table(analysis, "alternatives").dropna(subset="median"), limits.regions(fitted)
    names = fits["fit"].unique().tolist()[: limits.PANELS]
    labels = [text(capitalised(name), 26, 3) for name in names]
    figure, (panel,) = canvas.panels(1, 1, 0.2 + len(names) * canvas.row_height(labels, len(regions) + 1))
    for position, region in enumerate(regions):
        rows = fits[fits["region"] == region].set_index("fit").loc[names]
        y = np.arange(len(names)) + 0.8 * canvas.dodge(position, len(regions))
        canvas.intervals(panel, y, rows, canvas.colour(fitted, region))
    canvas.name_rows(panel, labels)
    panel.axvline(1, **REFERENCE)
    panel.set_xlabel("Population growth rate, λ")
    canvas.legend(figure, canvas.region_keys(fitted, regions))
    return figure
