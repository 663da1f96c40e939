"""The labeller's kernels: they sort beats into families by shape, and compare each with the normal family.

All lengths are in steps of 4 ms.
"""

import math

import numpy as np

from ..arrays import Flags, Floats, Records
from ..kernels import inner, inner_vector, kernel

FAMILIES = 10
SHIFT = 10  # how far a beat is moved to fit a family
# A template's reach around the middle of the QRS.
BEFORE = 76
AFTER = 48

_QRS_START = BEFORE - 22
_QRS_LENGTH = 48
_P_START = BEFORE - 68
_P_LENGTH = 48
_FAST_RR_S = 0.6  # 100 a minute, from which a ventricular run is a tachycardia
_TINY = 1e-9

FAMILY_STATE = np.dtype(
    [
        ("beats", "i8"),
        ("share", "f8"),  # of the recent beats
        ("credit", "f8"),  # the same, leaving out fast runs
        ("earliness", "f8"),  # mean log of the interval before, over the usual one
        ("pause", "f8"),  # the same for the interval after
        ("p_likeness", "f8"),
        ("width", "f8"),
        ("peak", "f8"),  # where the largest deflection lies, from the middle
    ]
)
SORTER_STATE = np.dtype(
    [
        ("normal", "i8"),
        ("previous", "i8"),
        ("distance", "f8"),  # the usual distance of a beat from its family
        ("previous_distance", "f8"),
        ("usual_rr_s", "f8"),
        ("previous_rr_s", "f8"),
        ("irregularity", "f8"),
        ("intervals", "i8"),
    ]
)


@inner_vector
def _detrend(x: Floats, start: int, out: Floats) -> None:
    """Take off the line between the ends of the window, then the mean."""
    part, count = x[start : start + len(out)], len(out)
    slope = (part[count - 1] + part[count - 2] - part[0] - part[1]) / (2 * count - 4)
    mean = 0.0
    for i in range(count):
        out[i] = part[i] - slope * i
        mean += out[i]
    for i in range(count):
        out[i] -= mean / count


@inner_vector
def _product(a: Floats, b: Floats, weights: Floats) -> float:
    total = 0.0
    for lead in range(len(weights)):
        partial = 0.0
        for i in range(a.shape[1]):
            partial += a[lead, i] * b[lead, i]
        total += weights[lead] * partial
    return total


@inner
def _cut(x: Floats, start: int, length: int) -> Floats:
    out = np.empty((len(x), length))
    for lead in range(len(x)):
        _detrend(x[lead], start, out[lead])
    return out


@inner
def _compare(a: Floats, b: Floats, weights: Floats) -> tuple[float, float, float]:
    """Correlation, distance (0 alike, 1 unrelated), and the log ratio of energies."""
    aa, bb, ab = _product(a, a, weights) + _TINY, _product(b, b, weights) + _TINY, _product(a, b, weights)
    return ab / math.sqrt(aa * bb), max(1 - 2 * ab / (aa + bb), 0.0), math.log(aa / bb)


@inner
def _form(qrs: Floats, weights: Floats) -> tuple[float, float, float]:
    """Logs of the width, the steepness and the jaggedness of a QRS."""
    energy = slope = curve = _TINY
    first = second = 0.0
    for lead in range(len(weights)):
        x, weight = qrs[lead], weights[lead]
        for i in range(1, len(x) - 1):
            step = weight * (x[i + 1] - x[i - 1]) ** 2
            energy += weight * x[i] ** 2
            curve += weight * (x[i + 1] - 2 * x[i] + x[i - 1]) ** 2
            slope, first, second = slope + step, first + step * i, second + step * i * i
    spread = second / slope - (first / slope) ** 2
    return 0.5 * math.log(max(spread, 1.0)), math.log(slope / energy), math.log(curve / slope)


@inner
def _peak(qrs: Floats, weights: Floats) -> float:
    best, at = 0.0, _QRS_LENGTH // 2
    for i in range(6, _QRS_LENGTH - 10):
        size = 0.0
        for lead in range(len(weights)):
            size += weights[lead] * (qrs[lead, i] - qrs[lead, 0]) ** 2
        if size > best:
            best, at = size, i
    return float(at + _QRS_START - BEFORE)


@inner
def _weigh(qrs: Floats, alive: Flags, usual: Floats) -> Floats:
    """A lead counts as far as its beats repeat. `usual` is each lead's energy and misfit."""
    weights, mean_energy = np.empty(len(alive)), _TINY
    for lead in range(len(alive)):
        if alive[lead] and usual[0, lead] == 0:
            for i in range(_QRS_LENGTH):
                usual[0, lead] += qrs[lead, i] ** 2
        mean_energy += alive[lead] * usual[0, lead] / len(alive)
    for lead in range(len(alive)):
        weights[lead] = alive[lead] / (usual[1, lead] + 0.02 * usual[0, lead] + 0.01 * mean_energy)
    return weights


@inner
def _choose_normal(families: Records, normal: int) -> int:
    """The normal family is the common one that is also narrow and on time."""
    best, chosen = -1e9, normal
    for k in range(FAMILIES):
        f = families[k]
        if f.beats:
            merit = (
                math.log(f.credit + 1e-4) - 2.5 * f.width + 5 * min(f.earliness, 0.0) - 2 * max(f.pause, 0.0)
            )
            merit += 1.5 * f.p_likeness + 0.3 * (k == normal)
            if merit > best:
                best, chosen = merit, k
    return chosen


@inner
def _follow_rhythm(family: int, rr_s: float, s: Records, families: Records) -> None:
    f = families[family]
    if rr_s > 0:
        if s.intervals:
            earliness = max(-0.8, min(0.5, math.log(rr_s / s.usual_rr_s)))
            f.earliness += (earliness - f.earliness) / min(f.beats + 1, 16)
            before = families[s.previous]
            before.pause += (earliness - before.pause) / min(before.beats + 1, 16)
        if family == s.normal or s.intervals == 0:
            s.intervals += 1
            if s.previous == s.normal:
                s.irregularity += (min(abs(math.log(rr_s / s.usual_rr_s)), 0.4) - s.irregularity) / 16
        if family == s.normal or rr_s > _FAST_RR_S or s.intervals == 1:
            mean_s = (rr_s + s.previous_rr_s) / 2 if s.previous != s.normal and s.previous_rr_s > 0 else rr_s
            s.usual_rr_s += (min(mean_s, 2.5) - s.usual_rr_s) / min(s.intervals, 8)
    # A fast run of wide beats adds no credit, however long, so that VT never becomes the normal family.
    fast_run = family != s.normal and 0 < rr_s < _FAST_RR_S and s.previous != s.normal
    suspect = fast_run and families[s.normal].beats >= 4 and f.width > families[s.normal].width
    for k in range(FAMILIES):
        families[k].share += ((k == family) - families[k].share) / 32
        if not suspect:
            families[k].credit += ((k == family) - families[k].credit) / 48


@kernel
def sort_beat(
    wave: Floats,
    alive: Flags,
    rr_s: float,
    sorter: Records,
    families: Records,
    templates: Floats,
    usual: Floats,
    features: Records,
) -> float:
    """Put a beat in a family, and fill `features`. `wave` reaches SHIFT beyond a template on each side.

    `rr_s` is zero when the interval is unknown. Returns how far the largest deflection lies from the middle.
    """
    s, out = sorter[0], features[0]
    shifted = np.empty((2 * SHIFT + 1, len(wave), _QRS_LENGTH))
    for shift in range(2 * SHIFT + 1):
        for lead in range(len(wave)):
            _detrend(wave[lead], _QRS_START + shift, shifted[shift, lead])
    weights = _weigh(shifted[SHIFT], alive, usual)
    energies, distances = np.empty(2 * SHIFT + 1), np.empty(2 * SHIFT + 1)
    for shift in range(2 * SHIFT + 1):
        energies[shift] = _product(shifted[shift], shifted[shift], weights) + _TINY

    limit = min(max(0.05, 3 * s.distance), 0.2)
    family, nearest, at, fraction, at_normal, weakest = -1, 2.0, SHIFT, 0.0, SHIFT, (s.normal + 1) % FAMILIES
    for k in range(FAMILIES):
        if k != s.normal and families[k].share < families[weakest].share:
            weakest = k
        if families[k].beats == 0:
            continue
        shape = _cut(templates[k], _QRS_START, _QRS_LENGTH)
        energy, best = _product(shape, shape, weights), 0
        for shift in range(2 * SHIFT + 1):
            distances[shift] = 1 - 2 * _product(shifted[shift], shape, weights) / (energy + energies[shift])
            if distances[shift] < distances[best]:
                best = shift
        if k == s.normal:
            at_normal = best
        distance = distances[best] * (0.6 if k == s.normal and distances[best] < limit else 1.0)
        if distance < nearest:
            family, nearest, at, fraction = k, distance, best, 0.0
            if 0 < best < 2 * SHIFT:
                left, right = distances[best - 1], distances[best + 1]
                fraction = 0.5 * (left - right) / (left + right - 2 * distances[best] + _TINY)

    if family >= 0:
        shape = _cut(templates[family], _QRS_START, _QRS_LENGTH)
        s.distance += (min(nearest, 0.15) - s.distance) / 16
        for lead in range(len(wave)):
            energy = misfit = 0.0
            for i in range(_QRS_LENGTH):
                energy += shape[lead, i] ** 2
                misfit += (shifted[at, lead, i] - shape[lead, i]) ** 2
            usual[0, lead] += alive[lead] * (energy - usual[0, lead]) / 16
            usual[1, lead] += alive[lead] * (min(misfit, 4 * usual[0, lead]) - usual[1, lead]) / 4
    if nearest > limit:
        family, at, fraction = weakest if family >= 0 else s.normal, SHIFT, 0.0
        f = families[family]
        f.beats, f.share, f.credit, f.earliness, f.pause, f.p_likeness = 0, 0.0, 0.0, 0.0, 0.0, 0.0
        f.peak = _peak(shifted[at], weights)
    f = families[family]
    own_p = _compare(
        _cut(wave, _P_START + at, _P_LENGTH), _cut(templates[family], _P_START, _P_LENGTH), weights
    )[0]
    own_p = own_p if f.beats else 0.0
    f.beats += 1
    f.p_likeness += (own_p - f.p_likeness) / min(f.beats + 2, 16)
    for lead in range(len(wave)):
        rate = alive[lead] / min(f.beats, 12) if f.beats > 1 else 1.0
        for i in range(BEFORE + AFTER):
            templates[family, lead, i] += rate * (wave[lead, at + i] - templates[family, lead, i])
    shape = _cut(templates[family], _QRS_START, _QRS_LENGTH)
    width, steepness, jaggedness = _form(shape, weights)
    f.width = 0.5 * width - 0.25 * steepness

    usual_rr_s, irregularity = s.usual_rr_s, s.irregularity
    known = rr_s > 0 and s.intervals > 0
    _follow_rhythm(family, rr_s, s, families)
    s.normal = _choose_normal(families, s.normal)
    n, template = families[s.normal], templates[s.normal]
    at_normal = at if family == s.normal else at_normal
    qrs, normal = shifted[at_normal], _cut(template, _QRS_START, _QRS_LENGTH)
    out.qrs_correlation, distance, out.qrs_energy_ratio = _compare(qrs, normal, weights)
    out.distance = math.log(distance + 0.01)
    out.usual_distance = math.log(s.distance + 0.01)
    out.previous_distance = math.log(s.previous_distance + 0.01)
    out.distance_from_family = math.log(min(nearest, 1.0) + 0.01)
    out.normal_width, out.normal_steepness, out.normal_jaggedness = _form(normal, weights)
    own_width, own_steepness, own_jaggedness = _form(shifted[at], weights)
    out.relative_width = own_width - out.normal_width
    out.relative_steepness = own_steepness - out.normal_steepness
    out.relative_jaggedness = own_jaggedness - out.normal_jaggedness
    out.family_relative_width = width - out.normal_width
    out.family_relative_steepness = steepness - out.normal_steepness
    out.family_relative_jaggedness = jaggedness - out.normal_jaggedness
    p_wave, normal_p = _cut(wave, _P_START + at_normal, _P_LENGTH), _cut(template, _P_START, _P_LENGTH)
    out.p_correlation, _, out.p_energy_ratio = _compare(p_wave, normal_p, weights)
    out.normal_p_likeness, out.family_p_likeness = n.p_likeness, f.p_likeness
    whole = BEFORE + AFTER - _QRS_START
    out.qrs_st_correlation, _, out.qrs_st_energy_ratio = _compare(
        _cut(wave, _QRS_START + at_normal, whole), _cut(template, _QRS_START, whole), weights
    )
    out.rr_over_usual = math.log(rr_s / usual_rr_s) if known else 0.0
    out.rr_over_previous = math.log(rr_s / s.previous_rr_s) if known and s.previous_rr_s > 0 else 0.0
    out.rr = math.log(min(rr_s, 2.0) / 0.8) if rr_s > 0 else 0.0
    out.irregularity = irregularity
    out.in_normal_family = family == s.normal
    out.family_beats = math.log(min(f.beats, 32))
    out.normal_beats = math.log(min(n.beats, 32))
    out.family_share, out.family_earliness, out.family_pause = f.share, f.earliness, f.pause
    out.normal_earliness, out.normal_share = n.earliness, n.share
    s.previous, s.previous_distance, s.previous_rr_s = family, distance, rr_s
    return float(at - SHIFT + fraction + f.peak)
