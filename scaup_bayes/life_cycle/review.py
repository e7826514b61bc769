"""Warnings about a life cycle that is valid, but may not be what was meant."""

import numpy as np

from scaup_bayes.life_cycle.model import LifeCycle


def review_life_cycle(cycle: LifeCycle) -> list[str]:
    if not cycle.stages:
        return []
    used = {name for row in cycle.matrix for cell in row for name in cell.names}
    used |= {name for rate in cycle.rates.values() if rate.equals for name in rate.equals.names}
    used |= {name for key, measure in cycle.measures.items() for name in measure.formula.names if name != key}
    found = [
        f"the rate {name} is not in the matrix, so it cannot affect λ."
        for name in cycle.rates
        if name not in used
    ]

    rng = np.random.default_rng(0)
    # Beta(0.2, 0.2) crowds the corners, where sums of products are largest and smallest.
    trial = cycle.complete({name: rng.beta(0.2, 0.2, 500).clip(1e-6, 1 - 1e-6) for name in cycle.free_rates})
    for column, stage in enumerate(cycle.stages):
        # A cell with a positive rate in it is taken for reproduction.
        cells = [
            row[column]
            for row in cycle.matrix
            if all(cycle.rates[n].kind == "probability" for n in row[column].names)
        ]
        values = [cell.evaluate(trial) for cell in cells if cell.names or cell.evaluate({}) <= 1]
        if np.any(sum(values) > 1 + 1e-9):
            terms = " + ".join(cell.text for cell in cells if cell.names)
            found.append(
                f"survival out of stage {stage} ({terms}) can exceed 1. Unless one of these terms is "
                "reproduction, write the fates as survival * growth and survival * (1 - growth)."
            )
        if any(np.any(value < 0) for value in values):
            found.append(f"a cell in the column of stage {stage} can be negative. Such draws have no λ.")
    return [f"{cycle.file}: {warning}" for warning in found]
