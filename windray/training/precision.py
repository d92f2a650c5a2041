"""Keeping recurrent layers out of mixed precision, in any model's network."""

from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.utils.rnn import PackedSequence


def with_float32_recurrence(network: nn.Module) -> nn.Module:
    """The network, with autocast switched off in each of its RNN, GRU and LSTM layers.

    Autocast runs cuDNN's recurrent layers in float16, whichever type it was asked for (PyTorch's AutocastRNN.cpp).
    The loss is not scaled, so small gradients would become zero there.
    """
    for layer in network.modules():
        if isinstance(layer, nn.RNNBase):
            layer.forward = partial(_forward_in_float32, layer)
    return network


def _forward_in_float32(layer: nn.Module, *inputs: Any, **named: Any) -> Any:
    with torch.autocast(next(layer.parameters()).device.type, enabled=False):
        return type(layer).forward(layer, *_widened(inputs), **{name: _widened(one) for name, one in named.items()})


def _widened(value: Any) -> Any:
    if isinstance(value, Tensor | PackedSequence):
        return value.float() if value.data.dtype == torch.bfloat16 else value
    return tuple(map(_widened, value)) if isinstance(value, tuple) else value
