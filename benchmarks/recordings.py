"""Print the tables of docs/public_recordings.md: ``python benchmarks/recordings.py FOLDER``.

FOLDER holds the public recordings under their published names.
"""

import sys
from pathlib import Path

from synclib import lte
from synclib.book.tables import markdown_table
from synclib.montecarlo import mean
from synclib.recording import open_recording
from synclib.recording.span import read_span
from synclib.standards import LTE_ROOTS
from synclib.studies.on_air import measure

# Each file's type, and the cells that another receiver found in it, with their offsets in Hz.
LISTED = {
    "f1815_s1.92_from_dimitri_rtlsdr.bin": ("cu8", {263: -66913, 261: -66913}),
    "f1860_s1.92_g0_1s_rtlsdr1.bin": ("cu8", {142: -41799, 86: -41774}),
    "f1890_s1.92_g0_1s_rtlsdr.bin": ("cu8", {253: -41115}),
    "f2564.9_s1.92_g0_0.8s_rtlsdr.bin": ("cu8", {28: 6499, 27: 6524}),
    "f2584.9_s1.92_g0_1s_rtlsdr.bin": ("cu8", {68: 12214, 354: 12229}),
    "f2605_s1.92_g0_1s_rtlsdr.bin": ("cu8", {354: -139883, 361: -139894}),
    "f2644.9_s1.92_g0_SamplingPPM26.2_1s_rtlsdr.bin": ("cu8", {21: 9672, 22: 9665}),
    "f2645_s1.92_g0_1s_rtlsdr.bin": ("cu8", {22: -89529}),
    "f2646_s1.92_noise_hackrf.bin": ("ci8", {}),
    "f1815.3_s19.2_bw20_0.08s_hackrf-1.bin": ("ci8", {301: 14289}),
    "capbuf_0000.cf32": ("cf32", {277: 35230, 271: 35230}),
    "signal.1.92M.dat": ("cf32", {150: None}),
    "signal.1.92M.amar.dat": ("cf32", {1: None}),
}


def findings(view: measure.View, cell: lte.Cell) -> list[str]:
    """Measure the two findings of the on_air chapter on one cell."""
    track = view.track(cell)
    spectra, sector = view.spectra(track), track.sector
    ghost = measure.nearest_ghost(spectra, sector)
    return [
        str(LTE_ROOTS[sector]),
        str(mean(measure.slopes(spectra, sector))),
        f"{measure.predicted_slope(sector):.0f}",
        f"{ghost.lag:+.1f} at {ghost.offset_hz / 1e3:g} kHz",
        f"{ghost.hits} of {len(spectra)}",
    ]


def main(folder: Path) -> None:
    """Scan each file with the defaults of ``synclib scan``."""
    cells, measured = [], []
    for name, (kind, listed) in LISTED.items():
        if not (folder / name).is_file():
            print(f"{name} is not in {folder}", file=sys.stderr)
            continue
        rate_hz = 19.2e6 if "_s19.2_" in name else 1.92e6
        with open_recording(folder / name, sample_rate_hz=rate_hz, sample_type=kind) as file:
            span = read_span(file, 0, 0.16, lte.LIMITS)
        result = lte.scan(span.signal, sample_rate_hz=rate_hz)
        found = {cell.pci: cell for cell in result.cells}
        short = f"`{name.split('_')[0]}`"
        for pci, cfo_hz in listed.items():
            if not (cell := found.pop(pci, None)):
                cells.append([short, str(pci), "missed", "", "", "", ""])
                continue
            error = "" if cfo_hz is None else f"{cell.cfo_hz - cfo_hz:+.0f}"
            numbers = [f"{cell.cfo_hz:+,.0f}", error, f"{cell.score:.2f}"]
            cells.append([short, str(pci), cell.duplex, *numbers, ""])
        if not listed:
            cells.append([short, "none", "", "", "", "", ""])
        cells[-1][-1] = ", ".join(f"{pci} ({cell.power_db:.0f})" for pci, cell in found.items())
        if result.cells and len(span.signal) / rate_hz > 0.02:
            measured.append(
                [short, *findings(measure.View.of(span, result, 150e3), result.cells[0])]
            )
    header = ["File", "Listed PCI", "Duplex", "Offset (Hz)", "Less listed", "Score", "Others (dB)"]
    print(markdown_table(header, cells), end="\n\n")
    header = ["File", "Root", "Slope (Hz a sample)", "Formula", "Ghost's lag", "Locked to it"]
    print(markdown_table(header, measured))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
