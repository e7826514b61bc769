"""Each rate in each year: its mean, its trend and covariates, and with counts its year effect and density."""

from collections.abc import Mapping

from scaup_bayes.inference.design import Design
from scaup_bayes.inference.tensors import NUMPY, Ops, Tensor, Values
from scaup_bayes.inference.timeline import DENSITY, Slopes, Timeline

# Among the values: the log of each fitted size over its region's average, shaped (..., year, region).
LOG_DENSITY = "log_density"


def slope_effects(name: str, predictors: Slopes, values: Values) -> Tensor:
    """What one kind of slope adds to the links, shaped (..., year, region, free rate)."""
    effects = values[f"{name}_slope"][..., None, :, :] * predictors.values
    return (effects[..., None] * predictors.on).sum(axis=-2)


def yearly_links(slopes: Mapping[str, Slopes], values: Values) -> Tensor:
    """Shaped (..., year, region, free rate), with no year effects. With no slopes, that axis has length 1."""
    links = values["link_mean"][..., None, :, :]
    for name, predictors in slopes.items():
        if name != DENSITY:
            links = links + slope_effects(name, predictors, values)
    return links


def at_density(
    design: Design, rates: Values, slopes: Tensor, density: Tensor, ops: Ops = NUMPY
) -> dict[str, Tensor]:
    """Every rate, from the free ones as they would be at the average size.

    ``density`` is the log of the size over that average. ``slopes`` has a last axis for the rates that it
    moves.
    """
    cycle = design.cycle
    free = {name: rates[name] for name in cycle.free_rates}
    for place, name in enumerate(cycle.regulated):
        free[name] = design.scales[cycle.free_rates.index(name)].shifted(
            free[name], slopes[..., place] * density, ops
        )
    return cycle.complete(free, ops)


def at_fitted_density(
    design: Design, rates: Values, values: Values, years: slice, ops: Ops = NUMPY
) -> dict[str, Tensor]:
    """For rates shaped (..., year, region) in these years of the timeline."""
    if not (design.timeline and DENSITY in design.timeline.slopes):
        return dict(rates)
    density = values.get(LOG_DENSITY, design.timeline.slopes[DENSITY].values[..., 0])
    return at_density(design, rates, values[f"{DENSITY}_slope"][..., None, :, :], density[..., years, :], ops)


def shared_sds(design: Design, timeline: Timeline, values: Values, ops: Ops = NUMPY) -> Tensor:
    """On the link scale, shaped (..., region, free rate). A stated process SD is their limit."""
    unlimited, links, columns = values["shared_sd"], values["link_mean"], []
    for column, (name, scale) in enumerate(zip(design.cycle.free_rates, design.scales, strict=True)):
        sd, stated = 0 * links[..., column] + 0 * unlimited[..., :1], design.cycle.rates[name].process_sd
        if name in timeline.varying:
            place = timeline.varying.index(name)
            sd = sd + unlimited[..., place, None]
            if stated and not stated.names:
                sd = (
                    (1 - ops.exp(-sd / timeline.prior[place]))
                    * stated.evaluate({})
                    / scale.slope(links[..., column], ops)
                )
        columns.append(sd)
    return ops.stack(columns, axis=-1)


def _all_effects(design: Design, values: Values, ops: Ops) -> Tensor:
    effects = [values[name] for name in design.effect_places]
    return ops.concatenate([*effects, 0 * values["shared_sd"][..., :1]], axis=-1)


def year_effects(design: Design, timeline: Timeline, values: Values, ops: Ops = NUMPY) -> Tensor:
    """Shaped (..., year, region, free rate), and 0 where the model has none."""
    return _all_effects(design, values, ops)[..., timeline.effect]


def correlation_logp(design: Design, timeline: Timeline, values: Values, ops: Ops = NUMPY) -> Tensor:
    """What the declared correlations add to the log prior of the year effects."""
    effects, pairs = _all_effects(design, values, ops), timeline.correlated
    return (effects[..., pairs.first] * effects[..., pairs.second] * pairs.weight).sum(axis=-1)


def rates_at(
    design: Design, links: Tensor, sds: Tensor, effects: Tensor, has_effect: Tensor, ops: Ops = NUMPY
) -> dict[str, Tensor]:
    """Every rate, shaped (..., year, region). A fixed rate is a plain number."""
    free = {}
    for column, (name, scale) in enumerate(zip(design.cycle.free_rates, design.scales, strict=True)):
        link, has = links[..., column], has_effect[..., column]
        if sds is not None and name in design.varying:
            free[name] = scale.in_year(link, sds[..., None, :, column], effects[..., column], has, ops)
        else:
            free[name] = scale.natural(link, ops) + 0 * has
    return design.cycle.complete(free, ops)


def yearly_rates(
    design: Design,
    timeline: Timeline,
    values: Values,
    ops: Ops = NUMPY,
    expected: bool = False,
    with_density: bool = True,
) -> dict[str, Tensor]:
    """With ``expected``, as they would be with no year effects. Without density, at the average size."""
    sds = effects = None
    if timeline.varying and not expected:
        sds, effects = shared_sds(design, timeline, values, ops), year_effects(design, timeline, values, ops)
    rates = rates_at(design, yearly_links(timeline.slopes, values), sds, effects, timeline.has_effect, ops)
    return at_fitted_density(design, rates, values, slice(None), ops) if with_density else rates
