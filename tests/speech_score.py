"""Compares a recording with the speech that it should hold, and prints the result as JSON."""

import json
import sys
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from pystoi import stoi
from scipy.io import wavfile
from scipy.signal import correlate, resample_poly

Samples = NDArray[np.float64]

RATE = 16000
BLOCK = RATE // 50


def load(path: str) -> Samples:
    rate, samples = wavfile.read(path)
    return resample_poly(samples.astype(np.float64), RATE, rate)


def envelope(samples: Samples) -> Samples:
    """Not every codec keeps the waveform, so signals are lined up by their loudness."""
    smooth = np.convolve(np.abs(samples), np.hanning(BLOCK // 2), "same")
    return smooth - smooth.mean()


def lag(spoken: Samples, recorded: Samples) -> int:
    return int(np.argmax(correlate(recorded, spoken))) - len(spoken) + 1


def levels(samples: Samples) -> Samples:
    blocks = samples[: len(samples) // BLOCK * BLOCK].reshape(-1, BLOCK)
    return np.sqrt((blocks**2).mean(axis=1))


def gaps(spoken: Samples, heard: Samples) -> tuple[float, float]:
    """The seconds before any speech is there, and the longest stretch of it missing after."""
    wanted, got = levels(spoken), levels(heard)
    loud = np.flatnonzero(wanted > 0.2 * wanted.mean())
    there = loud[got[loud] > 0.2 * wanted[loud]]
    if len(there) == 0:
        return len(spoken) / RATE, len(spoken) / RATE
    edges = [*there, loud[-1] + 1]
    broken = [b - a - 1 for a, b in pairwise(edges) if ((loud > a) & (loud < b)).any()]
    return there[0] * BLOCK / RATE, max(broken, default=0) * BLOCK / RATE


def main() -> None:
    spoken, recorded = load(sys.argv[1]), load(sys.argv[2])
    margin = len(spoken) + RATE
    recorded = np.pad(recorded, margin)
    shape, recorded_shape = envelope(spoken), envelope(recorded)
    start = int(np.clip(lag(shape, recorded_shape), RATE, len(recorded) - margin))
    heard = recorded[start : start + len(spoken)]
    lags = []
    for at in range(0, len(spoken) - RATE, RATE):
        around = recorded_shape[start + at - RATE // 4 : start + at + RATE * 5 // 4]
        lags.append(
            (start - margin - RATE // 4 + lag(shape[at : at + RATE], around)) / RATE
        )
    missing, gap = gaps(spoken, heard)
    score = float(stoi(spoken, heard, RATE))
    print(
        json.dumps({"stoi": score, "missing_s": missing, "gap_s": gap, "lags_s": lags})
    )


if __name__ == "__main__":
    main()
