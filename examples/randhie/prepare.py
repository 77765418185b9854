"""Write this folder's CSV files from the copy of the data in Debian's python3-statsmodels."""

import csv
import math
from collections import defaultdict
from pathlib import Path

SOURCE = Path("/usr/lib/python3/dist-packages/statsmodels/datasets/randhie/randhie.csv")
HEALTH = {"hlthg": "good", "hlthf": "fair", "hlthp": "poor"}


def readable(row: dict[str, str]) -> dict[str, str]:
    return {
        "visits": row["mdvis"],
        "coinsurance": str(round(math.expm1(float(row["lncoins"])))),
        "deductible": row["idp"],
        "limitation": row["physlm"],
        "diseases": row["disea"],
        "health": next((name for flag, name in HEALTH.items() if row[flag] == "1"), "excellent"),
    }


def main() -> None:
    plans: dict[str, list[dict[str, str]]] = defaultdict(list)
    with SOURCE.open(newline="") as source:
        for row in map(readable, csv.DictReader(source)):
            plans[row["coinsurance"]].append(row)
    for plan, rows in plans.items():
        with Path(__file__).with_name(f"plan-{plan}.csv").open("w", newline="") as out:
            writer = csv.DictWriter(out, list(rows[0]), lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)


if __name__ == "__main__":
    main()
