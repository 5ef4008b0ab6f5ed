"""A Modbus device with the habits of real ones. It is written from the specification, and uses no Modbus library."""

import socket
import socketserver
import struct
import threading
import time
from collections import Counter
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

ILLEGAL_FUNCTION = 1
ILLEGAL_ADDRESS = 2
ILLEGAL_VALUE = 3
DEVICE_BUSY = 6


@dataclass
class HabitualDevice:
    holding: dict = field(default_factory=dict)
    inputs: dict = field(default_factory=dict)
    coils: dict = field(default_factory=dict)
    functions: tuple = (1, 3, 4, 5, 6, 15, 16)
    max_read: int = 125
    pause_s: float = 0.0
    write_only: tuple = ()
    requests: list = field(default_factory=list)
    """The function code, the address and the second word of each request."""
    write_counts: Counter = field(default_factory=Counter)
    answered_s: float = 0.0

    def reply_to(self, request):
        function, address, word = struct.unpack(">BHH", request[:5])
        self.requests.append((function, address, word))
        result = self._carry_out(request, function=function, address=address, word=word)
        self.answered_s = time.monotonic()
        return bytes([function | 0x80, result]) if isinstance(result, int) else result

    def read(self, function, address):
        return (self.holding if function == 3 else self.inputs)[address]

    def store(self, address, value):
        self.write_counts[address] += 1
        self.holding[address] = value

    def _carry_out(self, request, *, function, address, word):
        if time.monotonic() - self.answered_s < self.pause_s:
            return DEVICE_BUSY
        if function not in self.functions:
            return ILLEGAL_FUNCTION
        addresses = range(address, address + (1 if function in (5, 6) else word))
        table = self.coils if function in (1, 5, 15) else self.inputs if function == 4 else self.holding
        if function in (3, 4) and word > self.max_read:
            return ILLEGAL_VALUE
        if any(each not in table or (function == 3 and each in self.write_only) for each in addresses):
            return ILLEGAL_ADDRESS
        if function in (3, 4):
            return struct.pack(f">BB{word}H", function, 2 * word, *(self.read(function, each) for each in addresses))
        if function == 1:
            size = (word + 7) // 8
            bits = sum(table[each] << number for number, each in enumerate(addresses))
            return bytes([function, size]) + bits.to_bytes(size, "little")
        if function in (5, 15):
            bits = int(word == 0xFF00) if function == 5 else int.from_bytes(request[6:], "little")
            table.update({each: bits >> number & 1 for number, each in enumerate(addresses)})
        else:
            values = [word] if function == 6 else struct.unpack(f">{word}H", request[6:])
            for each, value in zip(addresses, values, strict=True):
                self.store(each, value)
        return request[:5]


def with_crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return frame + crc.to_bytes(2, "little")


@contextmanager
def serving(devices, framing="tcp"):
    """Serve devices on loopback, by unit identifier, and yield the server. A device may reply with None."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            server.socket_count += 1
            self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with suppress(ConnectionError):
                self.pass_rtu_frames() if framing == "rtu" else self.answer_tcp_frames()

        def answer_tcp_frames(self):
            while len(header := self.rfile.read(7)) == 7:
                transaction, _, length, unit = struct.unpack(">HHHB", header)
                if reply := devices[unit].reply_to(self.rfile.read(length - 1)):
                    self.wfile.write(struct.pack(">HHHB", transaction, 0, len(reply) + 1, unit) + reply)

        def pass_rtu_frames(self):
            while frame := self.request.recv(256):
                is_valid = with_crc(frame[:-2]) == frame and frame[0] in devices
                if is_valid and (reply := devices[frame[0]].reply_to(frame[1:-2])):
                    self.wfile.write(with_crc(frame[:1] + reply))

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        server.socket_count = 0
        server.port = server.server_address[1]
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
