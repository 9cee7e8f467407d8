"""Time the decoder's stages on one thread at 720p, and the networks against ONNX Runtime and the CPU's int8 peak.

Needs `pip install onnx onnxruntime` and a C compiler. Run it on an idle x86-64 machine.
"""

from __future__ import annotations

import subprocess
import tempfile
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import onnxruntime
from onnx import TensorProto, helper, numpy_helper
from scipy import ndimage

from sr_codec.adaptive.decoder import working
from sr_codec.adaptive.decoder.interpolation import interpolated, midway_motion
from sr_codec.adaptive.decoder.motion import pyramid, search
from sr_codec.adaptive.decoder.network import NETWORKS, Network, conditions, network_numbered
from sr_codec.adaptive.decoder.scaling import upscale

WIDTH, HEIGHT = 1280, 720


def seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=7))


def peaks() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "peak")
        subprocess.run(["cc", "-O2", Path(__file__).with_name("int8_peak.c"), "-o", program], check=True)
        lines = subprocess.run([program], check=True, capture_output=True, text=True).stdout.splitlines()
    return {name: float(value) for name, value in map(str.split, lines)}


def shapes(network: Network) -> list[tuple[int, int, int]]:
    """Outputs, inputs and kernel side of each convolution. The first two read the input side by side."""
    channels, count = len(network.layers[0].bias), len(network.distances)
    inner = [(channels, channels, 3)] * (len(network.layers) - 2)
    return [(channels, 8 * count, 1), (channels, 12, 3), *inner, (6 + count, channels, 3)]


def onnx_seconds(network: Network) -> float:
    """The same convolutions in int8, without the sums, the input features and the blending that ours also does."""
    rng, layers = np.random.default_rng(0), shapes(network)
    constants = {"scale": np.float32(0.02), "zero": np.uint8(0), "signed_zero": np.int8(0)}
    feeds = {f"x{n}": rng.integers(0, 128, (1, HEIGHT // 2, WIDTH // 2, layers[n][1]), np.uint8) for n in (0, 1)}
    nodes = [helper.make_node("Transpose", [name], [f"{name}t"], perm=[0, 3, 1, 2]) for name in feeds]
    for n, (outputs, inputs, side) in enumerate(layers):
        constants[f"w{n}"] = rng.integers(-20, 20, (outputs, inputs, side, side), np.int8)
        names = [f"x{n}t" if n < 2 else f"y{n - 1}", "scale", "zero", f"w{n}", "scale", "signed_zero", "scale", "zero"]
        nodes.append(helper.make_node("QLinearConv", names, [f"y{n}"], pads=[side // 2] * 4))
    ends = ["y0", f"y{len(layers) - 1}"]  # channels last outside, so that the runtime needs no transposes
    nodes += [helper.make_node("Transpose", [name], [f"{name}t"], perm=[0, 2, 3, 1]) for name in ends]
    graph = helper.make_graph(
        nodes,
        "layers",
        [helper.make_tensor_value_info(name, TensorProto.UINT8, value.shape) for name, value in feeds.items()],
        [helper.make_tensor_value_info(f"{name}t", TensorProto.UINT8, None) for name in ends],
        [numpy_helper.from_array(np.asarray(value), name) for name, value in constants.items()],
    )
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8)
    session = onnxruntime.InferenceSession(model.SerializeToString(), options)
    return seconds(lambda: session.run(None, feeds))


def main() -> None:
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(128, 150, (500, 900)), 2).clip(0, 255)
    small = [texture[n : n + 480, n : n + 854].astype(np.uint8) for n in (0, 1)]
    pictures = [(y, y[::2, ::2].copy(), y[::2, ::2].copy()) for y in small]
    own, other = (upscale(picture, (WIDTH, HEIGHT)) for picture in pictures)
    levels = pyramid(own[0]), pyramid(other[0])
    stages = {
        "upscale": lambda: upscale(pictures[0], (WIDTH, HEIGHT)),
        "search": lambda: search(*levels, 16),
        "warp": partial(search(*levels, 16).warp, other[0]),
        "dropped frame": lambda: interpolated(own, other, midway_motion(own, other, 16)),
    }
    networks = {name: network_numbered(number) for number, name in NETWORKS.items()}
    rivals = {name: onnx_seconds(network) for name, network in networks.items()}
    everywhere = np.ones((-(-HEIGHT // 32), WIDTH // 32), np.uint8)
    for level, peak in peaks().items():
        print(f"{working.cap_cpu(level)}: peak {peak} GMAC/s")
        print("  " + ", ".join(f"{name} {seconds(work) * 1e3:.1f} ms" for name, work in stages.items()))
        for name, network in networks.items():
            count = len(network.distances)
            taken = seconds(partial(network.run, own, [other[0]] * count, conditions(14, 5, [14] * count), everywhere))
            speed = sum(o * i * side**2 for o, i, side in shapes(network)) * WIDTH * HEIGHT / 4 / taken / 1e9
            print(
                f"  {name} network {taken * 1e3:.1f} ms, {speed:.0f} GMAC/s, {speed / peak:.0%} of the peak, "
                f"{rivals[name] / taken:.2f} times ONNX Runtime at its best level"
            )


if __name__ == "__main__":
    main()
