"""Trade with a 1 MWh battery that knows what its wear costs.

p2d-ageing export sony-lfp --to wear-cost --out wear.csv
python dispatch.py wear.csv schedule.csv
p2d-ageing lifetime sony-lfp --usage schedule.csv --years 10
"""

import sys

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

POWER_MW, EFFICIENCY = 0.25, 0.9


def invented_prices(days=14):
    """For each hour: dear in the evening, by an amount that changes from day to day."""
    swing = np.repeat(np.random.default_rng(0).uniform(10, 110, days), 24)
    return 120 + swing * np.cos(2 * np.pi * (np.arange(24 * days) - 19) / 24)


def dispatch(table, prices):
    """The state of charge at the end of each hour, and the cost of its wear by the table."""
    slices, levels = table[table.kind == "cycle"], table[table.kind == "hour"]
    hours, n, m = len(prices), len(slices), len(levels)
    each_hour = sparse.eye_array(hours)
    before = sparse.eye_array(hours, k=-1) + sparse.eye_array(hours, k=hours - 1)  # it repeats

    def hourly(row):
        return sparse.kron(each_hour, np.atleast_2d(row))

    # The unknowns are each slice's charge, discharge and energy, and weights on the levels of SOC.
    own, total = hourly(np.eye(n)), hourly(np.ones(n))
    balance = [
        [-own, own, own - sparse.kron(before, np.eye(n)), None],
        [None, None, total, -hourly(levels.soc)],
        [None, None, None, hourly(np.ones(m))],
    ]
    power = [total, total, sparse.csr_array((hours, hours * (n + m)))]
    price, wear = np.repeat(prices, n), np.tile(slices.cost, hours)
    upper = np.full(hours * (3 * n + m), np.inf)
    upper[2 * hours * n : 3 * hours * n] = np.tile(slices.depth_to - slices.depth_from, hours)
    found = linprog(
        np.concatenate([price / EFFICIENCY, wear - price, 0 * price, np.tile(levels.cost, hours)]),
        A_ub=sparse.hstack(power),
        b_ub=np.full(hours, POWER_MW),
        A_eq=sparse.block_array(balance),
        b_eq=np.append(np.zeros(hours * (n + 1)), np.ones(hours)),
        bounds=np.column_stack([np.zeros(len(upper)), upper]),
    )
    _, discharged, energy = found.x[: 3 * hours * n].reshape(3, -1)
    soc = (total @ energy).clip(0, 1)
    # The weights see only the convex hull of the hourly costs, so read those from the table.
    return soc, wear @ discharged + np.interp(soc, levels.soc, levels.cost).sum()


if __name__ == "__main__":
    soc, cost = dispatch(pd.read_csv(sys.argv[1]), invented_prices())
    schedule = pd.DataFrame({"time_h": np.arange(len(soc)), "soc": soc.round(6)})
    schedule.to_csv(sys.argv[2], index=False)
    print(f"Wear costs {cost * 8766 / len(soc):,.0f} a year.")
