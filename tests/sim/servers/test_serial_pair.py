import os

import serial

from sim.servers.serial_pair import serial_pair


def test_every_byte_crosses_unchanged_in_both_directions_and_after_reopening():
    every_byte = bytes(range(256))
    with serial_pair() as paths, serial.Serial(paths[0], timeout=60) as first:
        for _ in range(2):
            with serial.Serial(paths[1], timeout=60) as second:
                first.write(every_byte)
                assert second.read(256) == every_byte
                second.write(every_byte[::-1])
                assert first.read(256) == every_byte[::-1]


def test_an_end_that_nobody_reads_blocks_neither_the_writer_nor_the_close():
    open_before = len(os.listdir("/dev/fd"))  # noqa: PTH208
    with serial_pair() as paths, serial.Serial(paths[0], write_timeout=60) as first:
        assert first.write(bytes(500_000)) == 500_000
    assert len(os.listdir("/dev/fd")) == open_before  # noqa: PTH208
