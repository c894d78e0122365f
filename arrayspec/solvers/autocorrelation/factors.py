"""Weights with a given autocorrelation.

The zeros of R, as a polynomial in z = exp(j psi), come in pairs z and 1 / conj(z), and the array factor has one of each
pair. Either gives the same power pattern, so m pairs off the unit circle give 2^m sets of weights (Orchard, Elliott and
Stern, "Optimising the Synthesis of Shaped Beam Antenna Patterns", 1985). The one of least dynamic range is sought.
"""

import numpy as np

from arrayspec.support.ndarrays import Bools, Complexes, Floats, Generator

_ON_CIRCLE = 1e-3  # over N: to take the other of such a pair changes no weight by more than this share of the largest
_MOST_WEIGHTS = 2**21  # all sets are tried if they have no more weights than this; else about twice as many are
_STARTS = 16


def _inner_zeros(autocorrelation: Complexes) -> Complexes:
    """One of each pair. Where R dips just below zero between two samples, the two zeros there become a double one."""
    zeros = np.roots(np.concatenate([autocorrelation[:0:-1], autocorrelation.conj()]))
    zeros = np.append(zeros, np.zeros(2 * len(autocorrelation) - 2 - len(zeros)))  # for those at infinity
    zeros = zeros / np.maximum(np.abs(zeros), 1) ** 2
    first, second = np.triu_indices(len(zeros), 1)
    is_free, found = np.ones(len(zeros), bool), []
    for pair in np.argsort(np.abs(zeros[first] - zeros[second])):
        both = [first[pair], second[pair]]
        if is_free[both].all():
            is_free[both] = False
            found.append(zeros[both].mean())
            if not is_free.any():
                break
    return np.array(found)


class _Factors:
    """The array factor at N even psi is the weights' inverse DFT. To swap a zero only changes its phases there."""

    def __init__(self, autocorrelation: Complexes) -> None:
        count, zeros = len(autocorrelation), _inner_zeros(autocorrelation)[:, None]
        circle = np.exp(2j * np.pi * np.arange(count) / count)
        self._inner = (circle - zeros).prod(0)
        off = zeros[np.abs(zeros[:, 0]) < 1 - _ON_CIRCLE / count]
        self._turns = np.angle((1 - off.conj() * circle) / (circle - off))
        self.pairs = len(off)

    def weights(self, swapped: Bools) -> Complexes:
        """[..., N] for choices [..., pairs]."""
        return np.fft.fft(self._inner * np.exp(1j * (swapped @ self._turns)))

    def evenness(self, swapped: Bools) -> Floats:
        """The least amplitude over the largest."""
        sizes = np.abs(self.weights(swapped))
        return np.asarray(sizes.min(-1) / sizes.max(-1))


def _searched(factors: _Factors, rng: Generator, most_sets: int) -> Bools:
    """Tabu search by single swaps, from some random choices at once."""
    single, each = np.eye(factors.pairs, dtype=bool), np.arange(_STARTS)
    swapped, barred_until = rng.random((_STARTS, factors.pairs)) < 0.5, np.zeros((_STARTS, factors.pairs))
    best, best_evenness = swapped[0], -1.0
    for step in range(max(most_sets // swapped.size, factors.pairs // 2)):
        evenness = np.where(barred_until > step, -1.0, factors.evenness(swapped[:, None] ^ single))
        moves = evenness.argmax(1)
        swapped = swapped ^ single[moves]
        barred_until[each, moves] = step + rng.integers(2, 3 + factors.pairs // 2, _STARTS)
        if evenness.max() > best_evenness:
            best, best_evenness = swapped[evenness.max(1).argmax()], evenness.max()
    return np.asarray(best)


def evenest_weights(autocorrelation: Complexes, rng: Generator) -> Complexes:
    """Up to a common factor. To swap all zeros only reverses the amplitudes, so one is never swapped."""
    factors, most_sets = _Factors(autocorrelation), _MOST_WEIGHTS // len(autocorrelation)
    sets = 2 ** max(factors.pairs - 1, 0)
    if sets > most_sets:
        return factors.weights(_searched(factors, rng, 2 * most_sets))
    choices = (np.arange(sets)[:, None] >> np.arange(factors.pairs)) % 2 == 1
    return factors.weights(choices[factors.evenness(choices).argmax()])
