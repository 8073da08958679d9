"""pandas reading the CSV files of the suite `files`."""

import tracemalloc

import frame
import pandas as pd


def read_csv(path: str, separator: str) -> tuple[float, int, float, int]:
    """Return the seconds, the whole rows, their absolute sum in the last column, and the peak bytes."""

    def load() -> pd.DataFrame:
        return pd.read_csv(path, sep=separator, decimal="," if separator == ";" else ".")

    seconds, table = frame.best_time(load)
    table = table.dropna()
    rows, total = len(table), float(table.iloc[:, -1].abs().sum())
    del table
    tracemalloc.start()
    load()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, rows, total, peak


if __name__ == "__main__":
    frame.serve(read_csv)
