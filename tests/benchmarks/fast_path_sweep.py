"""The property test of the fast path, on many more plants than the test suite has time for."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tests.fast_path import check

if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        print(dict(Counter(pool.map(check, range(int(sys.argv[1]) if sys.argv[1:] else 2500), chunksize=10))))
