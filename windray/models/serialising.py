"""A fitted model as files: JSON and safetensors, so that opening one runs no code."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np
import safetensors.numpy
import safetensors.torch
from pydantic_core import from_json
from torch import Tensor, nn

from windray.models.interface import Fitted, Model


def tensors_to_bytes(tensors: Mapping[str, Tensor]) -> bytes:
    return safetensors.torch.save({name: value.cpu().contiguous().clone() for name, value in tensors.items()})


def weights_to_bytes(network: nn.Module) -> bytes:
    return tensors_to_bytes(network.state_dict())


def network_from_bytes(model: Model[Any, Any], learned: Any, weights: bytes) -> nn.Module:
    network = model.network_to_load(learned)
    network.load_state_dict(safetensors.torch.load(weights))
    return network.eval().requires_grad_(False)


def to_files(fitted: Fitted[Any]) -> dict[str, bytes]:
    arrays = {name: np.array(value, order="C") for name, value in fitted.learned if isinstance(value, np.ndarray)}
    return {
        "learned.json": fitted.learned.model_dump_json(exclude=set(arrays), indent=1).encode(),
        "learned.safetensors": safetensors.numpy.save(arrays),
        "weights.safetensors": weights_to_bytes(fitted.network),
    }


def from_files(model: Model[Any, Any], files: Mapping[str, bytes], others: Mapping[str, Fitted[Any]]) -> Fitted[Any]:
    """The fitted model again. `others` holds at least the models that it needs."""
    fields = from_json(files["learned.json"]) | safetensors.numpy.load(files["learned.safetensors"])
    learned = model.learned_type.model_validate(fields)
    network = network_from_bytes(model, learned, files["weights.safetensors"])
    upstream = {name: others[name] for name in model.needs}
    if model.lookback(upstream) < timedelta(0):  # asked now, since one read of the archive serves all models
        raise ValueError("a model's lookback cannot be negative")
    return Fitted(model, learned, network, upstream)
