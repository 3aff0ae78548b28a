"""pandas: JOBS group-and-merge jobs, on tables of 10,000 to MOST_ROWS rows.

Usage: frames.py JOBS MOST_ROWS
"""

import sys

import numpy
import pandas


def run_job(rows: int, rng: numpy.random.Generator) -> int:
    customers = pandas.DataFrame({"customer": numpy.arange(rows // 10)})
    customers["region"] = customers["customer"] % 97
    orders = pandas.DataFrame(
        {
            "customer": rng.integers(len(customers), size=rows),
            "product": rng.integers(500, size=rows),
            "amount": rng.integers(1000, size=rows),
            "discount": rng.random(rows),
        }
    )
    totals = orders.groupby("customer", as_index=False).agg(total=("amount", "sum"))
    merged = orders.merge(totals, on="customer").merge(customers, on="customer")
    large = merged[merged["amount"] * (1 - merged["discount"]) > merged["total"] / 20]
    return int(large.groupby(["region", "product"])["amount"].max().sum())


def main() -> None:
    jobs, most_rows = map(int, sys.argv[1:])
    rng = numpy.random.default_rng(1)
    for rows in rng.permutation(numpy.geomspace(10_000, most_rows, jobs).astype(int)):
        print(run_job(rows, rng))


main()
print("finished", flush=True)
sys.stdin.read()
