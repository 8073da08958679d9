"""pandas reading the CSV files of the suite `files`."""

import tracemalloc

import frame
import numpy as np
import pandas as pd


def read_csv(path: str, separator: str) -> tuple[list[float], int, float, int]:
    """Return the seconds to a frame and to arrays, the rows, the target's absolute sum and peak bytes."""

    def read() -> pd.DataFrame:
        return pd.read_csv(path, sep=separator, decimal="," if separator == ";" else ".")

    def split() -> tuple[np.ndarray, np.ndarray]:
        table = read()
        if "time" in table:
            table = table.drop(columns=["time", "site"]).dropna()
        return table.iloc[:, :-1].to_numpy(dtype=float), table.iloc[:, -1].to_numpy(dtype=float)

    read_seconds, _ = frame.best_time(lambda: len(read()))
    seconds, target = frame.best_time(lambda: split()[1])
    tracemalloc.start()
    split()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [read_seconds, seconds], len(target), float(np.abs(target).sum()), peak


if __name__ == "__main__":
    frame.serve(read_csv)
