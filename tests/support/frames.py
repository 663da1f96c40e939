"""Serial frames written plainly from the devices' descriptions, and a way to damage any bytes."""

import struct
import zlib

from hypothesis import strategies as st


def _s24(values, order):
    return b"".join(value.to_bytes(3, order, signed=True) for value in values)


def hackeeg(number, values, clock_us=None, status=0xC00000):
    clock_us = 1000 * number if clock_us is None else clock_us
    payload = struct.pack("<II", clock_us % 2**32, number) + status.to_bytes(3, "big") + _s24(values, "big")
    return bytes.fromhex("82 A1 43 CC C8 A1 44 C4 23") + payload


def cyton(number, values):
    return bytes([0xA0, number % 256]) + _s24(values, "big") + bytes(6) + bytes([0xC0 + number % 3])


def bitalino(number, values, digital=0):
    length = (3, 4, 6, 7, 8, 8)[len(values) - 1]
    bits = f"{number % 16:04b}0000{digital:04b}" + "".join(
        f"{v:0{10 if i < 4 else 6}b}" for i, v in enumerate(values)
    )
    frame = bytearray(int(bits.ljust(8 * length, "0"), 2).to_bytes(length, "little"))
    crc = 0
    for bit in "".join(f"{byte:08b}" for byte in frame):
        crc = crc << 1 | int(bit)
        crc ^= 0b10011 if crc & 0x10 else 0
    frame[-1] |= crc
    return bytes(frame)


def chords(number, values):
    return b"\xc7\x7c" + struct.pack(">B6H", number % 256, *values) + b"\x01"


def protocentral(number, values):
    return b"\x0a\xfa\x0c\x00\x02" + struct.pack("<3i", *values) + b"\x00\x0b"


def hrecg(number, values):
    body = b"\xa5\xe7" + struct.pack("<BBBHfI", 1, 1, 3, 1000, 0.5, number) + _s24(values, "little")
    return body + struct.pack("<I", zlib.crc32(body))


# The builder, its channels, the count at zero volts, and an ECG's size in counts.
BUILDERS = {
    "hackeeg": (hackeeg, 8, 0, 40_000),
    "cyton": (cyton, 8, 0, 40_000),
    "bitalino": (bitalino, 3, 512, 300),
    "chords": (chords, 6, 8192, 2000),
    "protocentral": (protocentral, 3, 0x400000, 6000),
    "hrecg": (hrecg, 3, 0, 2000),
}


@st.composite
def damaged(draw, clean):
    """With a few stretches cut out, replaced, or put in; perhaps cut short."""
    data = bytearray(clean)
    fillings = st.binary(max_size=12) | st.text('0123456789-+.,;e \n"', max_size=6).map(str.encode)
    for _ in range(draw(st.integers(1, 6))):
        at = draw(st.integers(0, min(len(data), 1200)) | st.integers(0, len(data)))
        filling = draw(fillings)
        data[at : at + draw(st.just(len(filling)) | st.integers(0, 12))] = filling
    return bytes(data[: draw(st.just(len(data)) | st.integers(0, len(data)))])
