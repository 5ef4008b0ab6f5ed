"""How much faster than real time `portici run --sim` goes, start-up and report included."""

from pathlib import Path
from tempfile import TemporaryDirectory

from tests.benchmarks.measuring import machine, measure
from tests.support import CONFIG, PORTICI

DAYS = 2
LEAST_SPEED = 2000
MOST_MB = 400


def main():
    print(f"{DAYS} days at a 5 s cycle; {machine()}")
    for protocol in ("direct", "modbus-tcp"):
        with TemporaryDirectory() as folder:
            options = ["--sim", "--protocol", protocol, "--start", "2014-01-15", "--days", str(DAYS)]
            usage = measure([*PORTICI, "run", CONFIG, *options], Path(folder))
        speed = DAYS * 86400 / usage.seconds
        print(f"{protocol:>10}: {usage.seconds:.1f} s, {speed:,.0f} times real time, {usage.peak_mb:.0f} MB")
    if speed < LEAST_SPEED or usage.peak_mb > MOST_MB:
        raise SystemExit(f"over Modbus, the aim is {LEAST_SPEED:,} times real time in under {MOST_MB} MB")


if __name__ == "__main__":
    main()
