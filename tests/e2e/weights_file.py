"""Reads the weights that a run with a flat parameter vector saves."""

import json
import struct

import numpy as np


def saved_weights(folder):
    raw = (folder / "weights.safetensors").read_bytes()
    (length,) = struct.unpack_from("<Q", raw)
    entry = json.loads(raw[8 : 8 + length])["parameters"]
    assert (entry["dtype"], entry["data_offsets"]) == ("F32", [0, len(raw) - 8 - length])
    return np.frombuffer(raw, np.float32, offset=8 + length)
