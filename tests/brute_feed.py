"""What `[feed]`, attenuators and shifters do to the weights, in plain NumPy. Imports nothing of arrayspec."""

import numpy as np


def horn(source, exponent, positions):
    """All lengths are in wavelengths."""
    d, d0 = np.linalg.norm(positions - source, axis=1), np.linalg.norm(source)
    cos_psi = (d**2 + d0**2 - (positions**2).sum(1)) / (2 * d * d0)
    return np.maximum(cos_psi, 0) ** (exponent / 2) * d0 / d * np.exp(-2j * np.pi * (d - d0))


def factors(spec, positions, group, ratio):
    """The feed's, at a ratio to the design frequency. Places in a subarray are taken in the order of the elements."""
    feed, count = spec.get("feed", {}), len(positions)

    def values(key, default):
        given = np.array(feed.get(key, [default] * count), float)
        if given.ndim == 2:
            given = np.array(
                [np.interp(ratio * spec["frequency_hz"], feed["frequencies_hz"], each) for each in given.T]
            )
        return given if len(given) == count else given[[(group[:n] == group[n]).sum() for n in range(count)]]

    found = values("amplitude", 1) * np.exp(1j * np.radians(values("phase_deg", 0)))
    if "source" in feed:
        found = found * horn(ratio * np.array(feed["source"]), feed.get("exponent", 1), ratio * positions)
    return found * ~np.isin(np.arange(count) + 1, feed.get("failed", []))


def steering(fields, shifter):
    """The factor that brings each shifter's elements, summed, into phase. `fields` are theirs towards the beam."""
    return np.exp(-1j * np.angle([fields[shifter == each].sum() for each in shifter]))


def stepped(amplitude, step_db):
    """The nearest, in dB, of the largest and the whole steps below it."""
    levels = amplitude.max() * 10 ** (-step_db * np.arange(1000) / 20)
    return np.array([size and levels[np.abs(np.log(levels / size)).argmin()] for size in amplitude])


def shifted(wanted, excitation):
    """The factor of the state that is nearest in phase to each wanted one. Halves go up."""
    if "phase_bits" in excitation:
        states = np.exp(2j * np.pi * np.arange(2 ** excitation["phase_bits"]) / 2 ** excitation["phase_bits"])
    elif "phase_states" in excitation:
        states = np.array([size * np.exp(1j * np.radians(phase)) for _, phase, size in excitation["phase_states"]])
    else:
        return wanted
    return states[np.abs(np.angle(wanted[:, None] * np.exp(1e-9j) / states)).argmin(1)]
