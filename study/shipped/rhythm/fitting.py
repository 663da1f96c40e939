"""Trains the rhythm network with PyTorch, which nothing else in hrecg needs."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from ....analysis.arrays import Floats
from ....analysis.rhythm.layout import CLASSES, FINDINGS, FRAMES, STRIP_STEPS, Array, forward, views
from ....analysis.rhythm.network import RhythmNetwork
from .strips import ANY, CLASS, UNKNOWN

Batch = tuple[Floats, NDArray[np.int8]]  # signals, and their targets

_LEARNING_RATE = 3e-3
_WEIGHT_DECAY = 0.05
_FINDING_WEIGHTS = (2.0, 1.5, 1.0, 0.7, 0.3, 0.3)
_CLASS_WEIGHT = 2.0
# A beat is labelled while it is the newest in the strip, so those frames count more.
_NEWEST_FRAMES = 14
_NEWEST_WEIGHT = 3.0
_LARGEST_GRADIENT = 1.0


class _Layers:
    """Makes each layer when it is first used."""

    def __init__(self) -> None:
        self.modules: dict[str, Any] = {}

    def convolve(self, name: str, x: Array, channels: int, width: int, stride: int = 1) -> Array:
        *leads, length, depth = x.shape
        if name not in self.modules:
            margin = (width - stride) // 2
            self.modules[name] = torch.nn.Sequential(
                torch.nn.Conv2d(depth, channels, (1, width), (1, stride), (0, margin), bias=False),
                torch.nn.BatchNorm2d(channels, momentum=0.02),
                torch.nn.ReLU(inplace=True),
            ).to(memory_format=torch.channels_last)
        out = self.modules[name](x.reshape(-1, 1, length, depth).permute(0, 3, 1, 2))
        return out.permute(0, 2, 3, 1).reshape(*leads, -1, channels)

    def project(self, name: str, x: Array, channels: int) -> Array:
        if name not in self.modules:
            self.modules[name] = torch.nn.Linear(x.shape[-1], channels)
        return self.modules[name](x)

    def softmax(self, x: Array, axis: int) -> Array:
        return x.softmax(axis)

    def export(self) -> RhythmNetwork:
        """Each normalisation is folded into its convolution."""
        weights = {}
        for name, module in self.modules.items():
            if isinstance(module, torch.nn.Sequential):
                module = torch.nn.utils.fuse_conv_bn_eval(module[0].eval(), module[1].eval())
                matrix = module.weight.permute(2, 3, 1, 0).flatten(0, 2)
            else:
                matrix = module.weight.T
            weights[name] = torch.vstack([matrix, module.bias]).detach().numpy().astype(np.float16)
        return RhythmNetwork(weights)


def _loss(logits: Array, targets: Array) -> Array:
    frames = torch.ones(FRAMES)
    frames[-_NEWEST_FRAMES:] = _NEWEST_WEIGHT
    findings, allowed = targets[..., :CLASS], targets[..., CLASS].long()
    wrong = torch.nn.functional.binary_cross_entropy_with_logits(
        logits[..., : len(FINDINGS)], findings.clamp(min=0).float(), reduction="none"
    )
    each = (wrong * (findings != UNKNOWN) * torch.tensor(_FINDING_WEIGHTS)).sum(-1)
    chances = logits[..., len(FINDINGS) :].softmax(-1)
    inside = (chances * (allowed[..., None] >> torch.arange(len(CLASSES)) & 1)).sum(-1)
    # Frames that are known to be a QRS count fully, and those of a whole stretch of one class in part.
    known = (allowed != ANY) * torch.where(findings[..., 0] == 1, 1.0, 0.3)
    return ((each - _CLASS_WEIGHT * known * (inside + 1e-6).log()) * frames).mean()


def fit(next_batch: Callable[[], Batch], batches: int) -> RhythmNetwork:
    torch.manual_seed(0)
    torch.set_num_threads(1)
    layers = _Layers()
    forward(layers, torch.from_numpy(views(np.ones((2, 2, STRIP_STEPS)))))
    parameters = [each for module in layers.modules.values() for each in module.parameters()]
    optimiser = torch.optim.AdamW(parameters, weight_decay=_WEIGHT_DECAY, betas=(0.9, 0.98), fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, _LEARNING_RATE, batches, pct_start=0.04, anneal_strategy="linear", cycle_momentum=False
    )
    for _ in range(batches):
        strips_uv, targets = next_batch()
        with torch.autocast("cpu", torch.bfloat16, enabled=torch.ops.mkldnn._is_mkldnn_bf16_supported()):
            logits = forward(layers, torch.from_numpy(views(strips_uv)))
        optimiser.zero_grad()
        _loss(logits.float(), torch.from_numpy(targets).swapaxes(1, 2)).backward()
        torch.nn.utils.clip_grad_norm_(parameters, _LARGEST_GRADIENT)
        optimiser.step()
        schedule.step()
    return layers.export()
