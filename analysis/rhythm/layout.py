"""The layout of the rhythm network: what goes in, what comes out, and how its layers are joined.

It is written once for two kinds of array: numpy's to read a strip, and PyTorch's to train.
"""

from typing import Any, Protocol

import numpy as np

from ..arrays import Floats

STRIP_STEPS = 2048  # of the monitoring signal: 8.2 s
FRAME_STEPS = 8  # the network answers once for so many
FRAMES = STRIP_STEPS // FRAME_STEPS
MOST_LEADS = 3

# The logit of each of these, in each frame. Atrial flutter also counts as atrial fibrillation.
FINDINGS = ("qrs", "ventricular_run", "fibrillation", "standstill", "atrial_fibrillation", "atrial_flutter")
# And of the class of a QRS there. An atrially paced beat is conducted, so its QRS is the heart's own.
CLASSES = ("normal", "supraventricular", "ventricular", "fusion", "paced", "atrially_paced")
OUTPUTS = (*FINDINGS, *CLASSES)

_GROUPS = 4  # of channels, each of which weighs the leads in its own way
_HEADS = 2
_ABSOLUTE_UV = 150.0  # where the absolute view turns from linear to logarithmic
_LEAST_SCALE_UV = 10.0  # so that the relative view does not blow up a still heart's noise

Array = Any  # (..., time, channels)


class Layers(Protocol):
    def convolve(self, name: str, x: Array, channels: int, width: int, stride: int = 1) -> Array:
        """Padded with zeros to keep the length over the stride, and rectified."""

    def project(self, name: str, x: Array, channels: int) -> Array:
        """A linear map of each frame."""

    def softmax(self, x: Array, axis: int) -> Array: ...


def views(strip_uv: Floats) -> Floats:
    """(..., leads, STRIP_STEPS) with zero for no signal, to the network's input: relative and absolute sizes."""
    x = strip_uv.astype(np.float32)
    scale_uv = 2 * np.abs(x).mean(axis=-1, keepdims=True) + np.float32(_LEAST_SCALE_UV)
    both = np.stack([x / scale_uv, x / np.float32(_ABSOLUTE_UV)], axis=-1)
    return np.asarray(np.copysign(np.log(np.abs(both) + np.sqrt(both * both + 1)), both))  # a quick arcsinh


def _attend(layers: Layers, name: str, x: Array) -> Array:
    """Lets each frame compare itself with all others, such as a beat with the beats before it."""
    channels = x.shape[-1]
    query, key, value = (
        layers.project(f"{name}.{part}", x, channels).reshape(*x.shape[:-1], _HEADS, -1).swapaxes(-2, -3)
        for part in ("query", "key", "value")
    )
    shares = layers.softmax(query @ key.swapaxes(-1, -2) * (channels / _HEADS) ** -0.5, -1)
    return x + layers.project(f"{name}.out", (shares @ value).swapaxes(-2, -3).reshape(x.shape), channels)


def _refine(layers: Layers, name: str, x: Array, width: int) -> Array:
    return x + layers.convolve(name, x, x.shape[-1], width)


def _add_coarser(layers: Layers, name: str, x: Array, coarser: Array) -> Array:
    return x + layers.project(name, coarser, 2 * x.shape[-1]).reshape(x.shape)


def _pool_leads(x: Array, shares: Array) -> Array:
    """`shares` is (..., leads, coarse frames, _GROUPS)."""
    grouped = x.reshape(*shares.shape[:-1], -1, _GROUPS, x.shape[-1] // _GROUPS)
    return (grouped * shares[..., None, :, None]).reshape(x.shape).sum(-3)


def forward(layers: Layers, x: Array) -> Array:
    """From `views` to (..., FRAMES, OUTPUTS). Each lead is read alone first, and then weighed against the others."""
    fine = layers.convolve("fine", layers.convolve("first", x, 24, 12, 4), 32, 4, 2)
    fine = _refine(layers, "fine.refine", fine, 3)
    middle = _refine(layers, "middle.refine", layers.convolve("middle", fine, 48, 4, 2), 3)
    coarse = _refine(layers, "coarse.refine", layers.convolve("coarse", middle, 64, 4, 2), 3)
    coarse = _attend(layers, "lead.attention", coarse)
    wide = _refine(layers, "wide.refine", layers.convolve("wide", coarse, 64, 4, 2), 5)
    coarse = _add_coarser(layers, "wide.up", coarse, wide)

    shares = layers.softmax(layers.project("lead.shares", coarse, _GROUPS), -3)
    fine, middle, coarse = (_pool_leads(each, shares) for each in (fine, middle, coarse))

    coarse = _refine(layers, "rhythm.first", coarse, 7)
    coarse = _attend(layers, "rhythm.attention", coarse)
    coarse = _refine(layers, "rhythm.second", coarse, 7)
    middle = _refine(layers, "middle.last", _add_coarser(layers, "coarse.up", middle, coarse), 5)
    fine = _refine(layers, "fine.last", _add_coarser(layers, "middle.up", fine, middle), 5)
    return layers.project("out", fine, len(OUTPUTS))
