"""The types of raw samples: their names, and how to tell that one is plainly wrong."""

from pathlib import Path

import numpy as np

from synclib._arrays import Array
from synclib.errors import InputError, Message, unknown_name

_NUMBERS = ("u8", "i8", "i16", "f32", "f64", "u16", "i32", "u32")
PARTS = {
    f"{domain}{number}{ending}": f"{order}{number[0]}{int(number[1:]) // 8}"
    for ending, order in (("", "<"), ("_be", ">"))
    for domain in "cr"
    for number in _NUMBERS
    if not (ending and number.endswith("8"))
}
"""NumPy's type for one part of a sample, by SigMF's name: ``c`` is complex and ``r`` is real."""
_ALIASES = {
    "cu8": ("uc8", "u8", "uint8", "complex16u"),
    "ci8": ("cs8", "sc8", "s8", "int8", "complex16s"),
    "ci16": ("cs16", "sc16", "s16", "int16", "complex32s"),
    "cu16": ("complex32u",),
    "cf32": ("cfile", "fc32", "complex64", "c64", "complex"),
    "cf64": ("fc64", "complex128"),
    "ci32": ("cs32", "sc32"),
}
NAMES = {name: name for name in PARTS} | {
    alias: name for name, aliases in _ALIASES.items() for alias in aliases
}
PROBE_BYTES = 65_536
_MIN_PROBE_BYTES = 512


def type_named(name: str) -> str:
    """Return the type that goes by a name, such as ``cs16`` or SigMF's ``cf32_le``."""
    try:
        return NAMES[name.strip().lower().lstrip(".").removesuffix("_le").replace("8_be", "8")]
    except KeyError:
        little_endian = [known for known in PARTS if not known.endswith("_be")]
        raise unknown_name("sample type", name, little_endian) from None


def sigmf_name(part: np.dtype, is_complex: bool) -> str | None:
    """Return SigMF's name for a type, such as ``ci16_le``, if it has one."""
    name = f"{'c' if is_complex else 'r'}{part.kind}{8 * part.itemsize}"
    return name + {"<": "_le", ">": "_be", "|": ""}[part.str[0]] if name in PARTS else None


def check_type(path: Path, probe: bytes, name: str) -> list[str]:
    """Compare some of a file's bytes with its supposed type, and return any warning.

    Floats and integers are told apart for sure, so that mix-up is an error. Between integer types
    the evidence is only statistical.
    """
    if len(probe) < _MIN_PROBE_BYTES:
        return []
    data = np.frombuffer(probe, np.uint8, len(probe) // 16 * 16)
    floats = [kind for kind in ("cf32", "cf64", "cf32_be") if _is_plausible(data.view(PARTS[kind]))]
    part = np.dtype(PARTS[name])
    if part.kind == "f":
        # A double that holds a small integer has 32 low bits of zero, so as cf32 its I is zero.
        is_double = "cf64" in floats and name == "cf32" and not data.view("u4")[::2].any()
        is_single = name == "cf64" and floats == ["cf32"]
        if not _is_extreme(data.view(part)) and not is_double and not is_single:
            return []
        likely = ["cf64"] if is_double else [kind for kind in floats if kind != name]
        if not (kind := likely[0] if likely else _integer_type(data)):
            fault, remedy = f"the sample type of {path} is not {name}", "Try {sample_type}"
            raise InputError(Message(fault, remedy + ", ci8 or ci16", sample_type="cu8"))
        raise InputError(_looks_like(path, name, kind))
    if floats and len(np.unique(data)) > 16:
        raise InputError(_looks_like(path, name, floats[0]))
    guess = _integer_type(data) if name in ("cu8", "ci8", "ci16") else None
    return [] if guess in (None, name) else [_looks_like(path, name, str(guess))]


def _looks_like(path: Path, name: str, likely: str) -> Message:
    fault = f"the sample type of {path} looks like {likely}, not {name}"
    return Message(fault, "Try {sample_type}", sample_type=likely)


def _exponents(values: Array) -> Array:
    """Return the binary exponents of the values that are neither zero nor NaN nor infinite."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.frexp(values[np.isfinite(values) & (values != 0)])[1])


def _is_extreme(values: Array) -> bool:
    """Other bytes, read as floats, are huge or vanishingly small."""
    exponents = _exponents(values)
    return len(exponents) > 0 and bool(np.mean((exponents > 64) | (exponents < -100)) > 0.1)


def _is_plausible(values: Array) -> bool:
    """Real samples have moderate sizes, within a few powers of two of each other."""
    exponents = _exponents(values)
    if len(exponents) < 16:
        return False
    low, high = np.quantile(exponents, [0.05, 0.95])
    return bool(low > -40 and high < 24 and high - low < 16 and np.mean(exponents > 40) < 1e-3)


def _integer_type(data: Array) -> str | None:
    """Name the integer type of some bytes, if they show it."""
    pairs = data.view(np.int8).reshape(-1, 2).astype(int)
    first, second = (np.bincount(byte, minlength=256) / len(pairs) for byte in (pairs % 256).T)
    byte_difference = abs(first - second).sum() / 2 - np.sqrt(256 / len(pairs))
    low_size, high_size = np.sqrt(np.mean(pairs**2, axis=0))
    # The two bytes of a 16-bit value differ in their histograms. 8-bit I and Q do not.
    if byte_difference > 0.25:
        return "ci16" if high_size < 0.7 * low_size and pairs[:, 1].any() else None
    if byte_difference > 0.05:
        return None
    # With the sign confused, the samples gather in the corners of the plane. So do clipped ones.
    sizes = abs(pairs + 0.5)
    clipped = np.isin(sizes, (0.5, 127.5)).any(axis=1)
    if len(sizes := sizes[~clipped]) < 100:
        return None
    centre, corners = (sizes < 48).all(axis=1).mean(), (sizes > 80).all(axis=1).mean()
    if max(centre, corners) < max(2 * min(centre, corners), 0.2):
        return None
    return "ci8" if centre > corners else "cu8"
