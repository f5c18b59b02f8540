"""A receiver's files: its word for a transmitter, a C header, and test vectors."""

import math
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from synclib._arrays import Array
from synclib.channel import apply_cfo, complex_noise
from synclib.modem.files import receiver_from
from synclib.modem.receiver import Receiver
from synclib.recording import export

SUFFIXES = (*export.SUFFIXES, ".h", "_vectors.ci16", "_vectors.csv")
BIT_ORDER = "most significant bit first"
_VECTOR_LEVEL = 4_096
_VECTOR_OFFSETS = (0, 0.5, -0.5, 0.9, -0.9)
_VECTOR_SNR_DB = 20


def word_bits(receiver: Receiver) -> Array | None:
    """Return the word's bits in the order in which they are sent, if it is made of bits."""
    symbols = receiver.symbols
    if receiver.modulation.name == "qpsk":
        return np.asarray(np.c_[symbols.real, symbols.imag].ravel() > 0)
    return np.asarray(symbols.real > 0) if np.isin(symbols, (-1, 1)).all() else None


def word_in_hex(receiver: Receiver) -> str | None:
    """Write the bits as one number. If they fill no whole digit, zeros lead that are not sent."""
    if (bits := word_bits(receiver)) is None:
        return None
    return f"0x{int(''.join('01'[bit] for bit in bits.tolist()), 2):0{math.ceil(len(bits) / 4)}X}"


def write_receiver(stem: Path, fields: Mapping[str, Any]) -> None:
    """Write all the files of the receiver that some fields describe."""
    receiver, amplitude = receiver_from(fields), fields.get("amplitude", 1)
    if (bits := word_bits(receiver)) is not None:
        fields = {**fields, "word_hex": word_in_hex(receiver), "word_bits": len(bits)}
        fields |= {"bit_order": BIT_ORDER}
    export.write_preamble(stem, (amplitude * receiver.preamble).round(6) + 0.0, fields)
    Path(f"{stem}.h").write_text(c_header(stem.name, receiver, amplitude), encoding="ascii")
    parts, rows = vectors(receiver, amplitude)
    parts.tofile(f"{stem}_vectors.ci16")
    Path(f"{stem}_vectors.csv").write_text("\n".join(rows) + "\n", encoding="ascii")


def c_header(name: str, receiver: Receiver, amplitude: float = 1) -> str:
    """Return a header for C99 and C++, whose names all begin with ``name``."""
    modulation, bits, upper = receiver.modulation, word_bits(receiver), name.upper()
    numbers: dict[str, object] = {
        "SYMBOLS": len(receiver.symbols),
        "SYMBOL_RATE_HZ": float(receiver.symbol_rate_hz),
        "SAMPLES_PER_SYMBOL": modulation.samples_per_symbol,
        "MAX_CFO_HZ": float(receiver.max_cfo_hz),
        "THRESHOLD": float(receiver.threshold),
    }
    if modulation.is_fsk:
        numbers["DEVIATION_HZ"] = modulation.index * receiver.symbol_rate_hz / 2
    if amplitude != 1:
        numbers["AMPLITUDE"] = float(amplitude)
    if bits is None:
        parts = np.c_[receiver.symbols.real, receiver.symbols.imag].ravel()
        numbers["UNIT"] = unit = 2 ** int(math.log2(32_767 / abs(parts).max()))
        meaning = f"I and Q of each symbol in turn. {upper}_UNIT stands for 1."
        tables = _table(
            "int16_t", f"{name}_iq", meaning, map(str, np.rint(unit * parts).astype(int))
        )
    else:
        numbers["BITS"] = len(bits)
        if len(bits) <= 64:
            numbers["WORD"] = f"UINT{32 if len(bits) <= 32 else 64}_C({word_in_hex(receiver)})"
        tables = ""
        for first in ("msb", "lsb"):
            packed = np.packbits(bits, bitorder="big" if first == "msb" else "little")
            meaning = f"For a radio that sends each byte {first.upper()} first. Byte 0 goes first."
            tables += _table(
                "uint8_t", f"{name}_{first}_first", meaning, map("0x{:02X}".format, packed)
            )
    one = {"ook": "turns the carrier on", "qpsk": "makes I, or else Q, positive"}
    meaning = "raises the frequency" if modulation.is_fsk else one.get(modulation.name, "is +1")
    notes = [f"A sync word for {modulation.name}, from synclib."]
    notes += [f'{upper}_THRESHOLD is a score of the receiver "{receiver.name}".']
    notes += [f"The word is sent {BIT_ORDER}, and a 1 {meaning}."] * (bits is not None)
    defines = "".join(f"#define {upper}_{key} {value}\n" for key, value in numbers.items())
    return (
        "/* " + "\n * ".join(notes) + f" */\n#ifndef {upper}_H\n#define {upper}_H\n\n"
        f"#include <stdint.h>\n\n{defines}{tables}\n#endif\n"
    )


def vectors(receiver: Receiver, amplitude: float = 1) -> tuple[Array, list[str]]:
    """Return 16-bit I and Q of five words among payload, and what the receiver finds, as CSV."""
    modulation, word = receiver.modulation, amplitude * receiver.symbols
    rng, step, lead = np.random.default_rng(0), modulation.samples_per_symbol, 2 * len(word)
    symbols = modulation.payload((len(_VECTOR_OFFSETS), 5 * len(word)), rng=rng).astype(complex)
    symbols[:, lead : lead + len(word)] = word
    offsets_hz = receiver.max_cfo_hz * np.array(_VECTOR_OFFSETS)
    bursts = apply_cfo(
        modulation.waveform(symbols), offsets_hz, sample_rate_hz=receiver.sample_rate_hz
    )
    bursts += complex_noise(bursts.shape, power=step / 10 ** (_VECTOR_SNR_DB / 10), rng=rng)
    parts = np.rint(_VECTOR_LEVEL * bursts.ravel().view(float)).clip(-32_768, 32_767).astype("<i2")
    rows = [
        f"{match.start},{match.cfo_hz:.6g},{match.score:.4f}"
        for match in receiver.search([parts.astype(float).view(complex)])
    ]
    return parts, ["start,cfo_hz,score", *rows]


def _table(kind: str, name: str, meaning: str, values: Iterable[str]) -> str:
    lines = textwrap.fill(", ".join(values), 80, initial_indent="    ", subsequent_indent="    ")
    return f"\n/* {meaning} */\nstatic const {kind} {name}[] = {{\n{lines}\n}};\n"
