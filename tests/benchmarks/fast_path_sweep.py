"""The property test of the fast path, on many more plants than the test suite has time for."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.fast_path import check
from tests.random_plants import one_store_plant, several_store_plant, tank_plant

if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for make, count in ((several_store_plant, 2000), (one_store_plant, 1000), (tank_plant, 500)):
            seeds = range(int(sys.argv[1]) if sys.argv[1:] else count)
            print(make.__name__, dict(Counter(pool.map(partial(check, make=make), seeds, chunksize=10))))
