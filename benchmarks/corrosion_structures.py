"""The plain and the fused forecast of simulated parrots in all five scenarios, against their true lives.

python -m benchmarks.corrosion_structures [--parts 6] [--seed 1000]
"""

import argparse

from wearline.api import fleet_of
from wearline.kinds.corrosion import simulate_structures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", type=int, default=6)
    parser.add_argument("--seed", type=int, default=1000)
    arguments = parser.parse_args()
    for years in (4, 8, 12):
        tables = simulate_structures(years=years, parts=arguments.parts, seed=arguments.seed)
        truth = tables.pop("truth")
        fleet = fleet_of(kind="corrosion", limit_percent=3, **tables)
        rows = fleet["rul_forecasts"].merge(truth).query("status == 'ok'").eval("rul = life_days - age")
        late, early = rows["rul"] < rows["rul_p05"].fillna(float("inf")), rows["rul"] > rows["rul_p95"]
        print(
            f"After {years} years, {len(rows)} parrots: {1 - (late | early).mean():.0%} inside the 90 % interval, ",
            end="",
        )
        print(f"{late.mean():.0%} before it")
        parts = fleet["part_forecasts"].merge(rows[["unit", "rul"]], left_on="parrot", right_on="unit")
        errors = (parts["parrot_rul_p50"] / parts["rul"] - 1).abs().groupby(parts["method"]).median()
        for row in fleet["structure_backtests"].itertuples():
            print(
                f"  {row.method}{' (leads)' * row.is_leading}: median error {errors[row.method]:.1%}; "
                f"in the backtest, interval score {row.interval_score:.4f} and coverage {row.coverage:.0%}"
            )


if __name__ == "__main__":
    main()
