"""Time and peak memory of `fatigue fit --by`, CSV in and Parquet out, on simulated databases.

    python benchmarks/scale.py                      # 6 and 60 million rows; needs 1.5 GB of disk
    python benchmarks/scale.py 600000 --shuffled

Beside each stands a process that only imports numba and pandas and reads the file with pyarrow.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

SPECIMENS = 30
MAX_RATIO, MAX_GROWTH = 2.5, 1.2
BASE_BYTES, ROW_BYTES = 400e6, 80
BASELINE = "import sys, numba, pandas, pyarrow.csv; pyarrow.csv.read_csv(sys.argv[1])"


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: int


def simulate(path: Path, rows: int, shuffled: bool, text_labels: bool) -> None:
    """Series of 30 specimens at five levels, with about 10 % runouts."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    random = np.random.default_rng(0)
    order = random.permutation(rows) if shuffled else np.arange(rows)
    with path.open("wb") as file:
        file.write(b"series,stress,cycles,runout\n")
        for row in np.array_split(order, rows // 1_000_000 + 1):
            stress = np.array([450.0, 400.0, 350.0, 300.0, 260.0])[row % SPECIMENS // 6]
            lives = np.exp(50 - 6.5 * np.log(stress) + 0.45 * random.standard_normal(len(row)))
            series = pa.array(row // SPECIMENS)
            if text_labels:
                series = pc.binary_join_element_wise("lot", series.cast(pa.string()), "-")
            columns = [
                series,
                stress,
                np.minimum(lives, 1e6).astype(int),
                (lives > 1e6).astype(int),
            ]
            options = csv.WriteOptions(include_header=False, quoting_style="none")
            csv.write_csv(pa.table(columns, names=list("abcd")), file, options)


def measure(*arguments: str | Path) -> Cost:
    began = time.perf_counter()
    with tempfile.TemporaryFile() as notes:
        process = subprocess.Popen([sys.executable, *arguments], stderr=notes)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            notes.seek(0)
            sys.exit(notes.read().decode())
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak)


def best(costs: list[Cost]) -> Cost:
    """The shortest times, and the highest peak."""
    seconds, cpu_seconds, peaks = zip(*costs, strict=True)
    return Cost(min(seconds), min(cpu_seconds), max(peaks))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", type=int, default=[6_000_000, 60_000_000])
    parser.add_argument("--shuffled", action="store_true", help="rows in random order")
    parser.add_argument("--text-labels", action="store_true", help="lot-17 in place of 17")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--simulate", type=Path, help="only write the first database to this file")
    given = parser.parse_args()
    if given.simulate:
        simulate(given.simulate, given.rows[0], given.shuffled, given.text_labels)
        return
    kind = ["--shuffled"] * given.shuffled + ["--text-labels"] * given.text_labels

    print("| rows | command | CPU | baseline | CPU | ratio | peak memory | allowed |")
    print("|--:" * 8 + "|")
    times = []
    with tempfile.TemporaryDirectory() as folder:
        data, fits = Path(folder, "database.csv"), Path(folder, "fits.parquet")
        command = "-m", "fatigue_cli", "fit", data, "--by", "series", "-o", fits
        # In a process of its own, since a child's peak memory starts from its parent's.
        measure(__file__, "30000", "--simulate", data, *kind)
        measure(*command)  # compiles the kernels
        for rows in given.rows:
            measure(__file__, str(rows), "--simulate", data, *kind)
            pairs = [
                (measure(*command), measure("-c", BASELINE, data)) for _ in range(given.repeats)
            ]
            ours, baseline = (best(list(costs)) for costs in zip(*pairs, strict=True))
            check = "import sys, pandas; t = pandas.read_parquet(sys.argv[1]); "
            measure("-c", f"{check}assert t.n[t.status == 'ok'].sum() > {0.99 * rows}", fits)
            times.append(ours.seconds)
            print(
                f"| {rows:,} | {ours.seconds:.2f} s | {ours.cpu_seconds:.2f} s "
                f"| {baseline.seconds:.2f} s | {baseline.cpu_seconds:.2f} s "
                f"| {ours.seconds / baseline.seconds:.2f} | {ours.peak_bytes / 1e6:,.0f} MB "
                f"| {(BASE_BYTES + ROW_BYTES * rows) / 1e6:,.0f} MB |",
                flush=True,
            )
    print(f"\nThe target for the ratio at 6 million rows is {MAX_RATIO}.")
    for rows, seconds in list(zip(given.rows, times, strict=True))[1:]:
        factor = rows / given.rows[0]
        print(
            f"{factor:g} times the rows took {seconds / times[0]:.1f} times as long; "
            f"the target is {MAX_GROWTH * factor:g}."
        )


if __name__ == "__main__":
    main()
