"""The adaptive decoder's stages, each against an answer worked out another way."""

import clips
import numpy as np
import pytest
from scipy import ndimage, signal

from sr_codec import _adaptive as kernels
from sr_codec.adaptive.decoder import scaling, working
from sr_codec.adaptive.decoder.filters import apply_filter
from sr_codec.adaptive.decoder.interpolation import interpolated, midway_motion
from sr_codec.adaptive.decoder.motion import MotionField, pyramid, search
from sr_codec.adaptive.decoder.network import (
    FOLDER,
    NETWORKS,
    Network,
    conditions,
    details,
    fits_kernels,
    network_numbered,
)
from sr_codec.adaptive.decoder.schedule import frame_pool
from sr_codec.adaptive.encoder.downscale import downscale, lanczos, quantise_taps
from sr_codec.adaptive.encoder.least_squares import fit, moments
from sr_codec.adaptive.encoder.prefilter import prefilter
from sr_codec.adaptive.recipe import Filter, Recipe
from sr_codec.errors import SettingsError
from sr_codec.frame import VideoFormat
from sr_codec.side_info import BlockClass


def view(shift=(0, 0), size=(128, 96), **options):
    return clips.from_pictures([clips.picture(*size, shift=shift, **options)]).frames[0].planes


def error(a, b):
    return float(working.block_errors(a, b)[2:-2, 2:-2].mean())


def interpolate(before, after, block):
    return interpolated(before, after, midway_motion(before, after, block)).planes


@pytest.mark.parametrize("bit_depth", [8, 10])
def test_working_planes_hold_any_picture_exactly(bit_depth):
    picture = clips.noise(17, 9, 1, bit_depth=bit_depth).frames[0].planes
    for before, after in zip(picture, working.narrow(working.widen(picture), (17, 9), bit_depth), strict=True):
        np.testing.assert_array_equal(before, after)


def test_upscaler_taps_do_not_hang_on_the_last_bits_of_a_sine():
    weights = lanczos(np.arange(-3, 5) - np.arange(64)[:, None] / 64)
    scaled = weights / weights.sum(1, keepdims=True) * 16384
    assert abs(scaled % 1 - 0.5).min() > 1e-6


def test_the_upscaler_has_the_taps_of_its_formula_at_every_phase():
    """At 128 times the width, every second output has the next phase."""
    taps = quantise_taps(lanczos(np.arange(-3, 5) - np.arange(64)[:, None] / 64)).astype(int)
    luma, chroma = np.full((2, 16), 256, np.uint16), np.zeros((1, 8), np.uint16)
    luma[:, 8] = 1000
    row = scaling.upscale((luma, chroma, chroma), (16 * 128, 2))[0][0]
    for first in range(1, 9):
        across = ((16 * luma[0, first : first + 8].astype(int) * taps + 16384) >> 15).sum(1)
        np.testing.assert_array_equal(row[128 * (first + 3) + 64 :: 2][:64], ((across + 1) >> 1).clip(0, 4095))


def test_upscaler_keeps_a_ramp_in_place():
    ramp = np.tile(np.arange(32, dtype=np.uint8) * 6, (16, 1))
    large = scaling.upscale((ramp, ramp[:8, :16], ramp[:8, :16]), (64, 32))[0] / 16
    np.testing.assert_allclose(large[:, 10:-10], np.tile((np.arange(64) / 2 - 0.25) * 6, (32, 1))[:, 10:-10], atol=0.25)


def test_downscaler_inverts_the_upscaler():
    small = view(size=(96, 64), detail=0.3)
    large = working.narrow(scaling.upscale(small, (144, 96)), (144, 96), 8)
    assert error(downscale(large, (96, 64))[0], working.widen(small)[0]) < 0.3


@pytest.mark.parametrize("block", [8, 16])
@pytest.mark.parametrize("shift", [(0.25, -0.5), (-5.75, 3.125)])
def test_search_finds_a_known_shift(block, shift):
    own, other = (working.widen(view(offset, detail=0.08))[0] for offset in (shift, (0, 0)))
    motion = search(pyramid(own), pyramid(other), block)
    np.testing.assert_allclose(abs(np.median(motion.vectors, (0, 1))) / 16, np.abs(shift), atol=0.07)
    assert error(motion.warp(other), own) < 1


@pytest.mark.parametrize("block", [8, 16])
def test_a_search_leaves_inactive_blocks_with_the_vectors_of_half_size(block):
    own, other = (pyramid(working.widen(view(offset, detail=0.08))[0]) for offset in ((-5.25, 3.25), (0, 0)))
    active = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [0, 0, 1, 1]], np.uint8)
    searched = active.repeat(32 // block, 0).repeat(32 // block, 1) > 0
    vectors = search(own, other, block, active=active).vectors
    assert (vectors[~searched] % 32 == 0).all() and vectors[~searched].any()
    np.testing.assert_allclose(abs(np.median(vectors[searched], 0)) / 16, (5.25, 3.25), atol=0.1)


@pytest.mark.parametrize("block", [8, 16])
def test_a_warp_of_some_blocks_gives_them_as_a_whole_warp_does(block):
    rng, luma = np.random.default_rng(0), working.widen(view())[0]
    motion = MotionField(rng.integers(-300, 300, (96 // block, 128 // block, 2), np.int16), block)
    for active in np.eye(12, dtype=np.uint8).reshape(-1, 3, 4):
        wanted = active.repeat(32, 0).repeat(32, 1) > 0
        np.testing.assert_array_equal(motion.warp(luma, active=active)[wanted], motion.warp(luma)[wanted])


def test_interpolation_makes_the_frame_between():
    before, middle, after = (working.widen(view((1.5 * n, -0.5 * n), detail=0.08)) for n in range(3))
    for made, wanted in zip(interpolate(before, after, 8), middle, strict=True):
        assert error(made, wanted) < 1.5


@pytest.mark.parametrize("block", [8, 16])
def test_a_fine_pattern_is_interpolated_across_an_odd_distance(block):
    def facade(shift):
        y, u, v = working.widen(view((shift, 0), (256, 192)))
        windows = 500 * np.sin(2 * np.pi * (np.arange(256) + shift) / 7)
        return (y // 4 + 1500 + windows).astype(np.int16), u, v

    assert error(interpolate(facade(0), facade(1), block)[0], facade(0.5)[0]) < 2


def test_prefilter_averages_noise_but_not_another_picture():
    rng, clean = np.random.default_rng(0), working.widen(view())
    noisy = [tuple((p + rng.normal(0, 32, p.shape)).clip(0, 4095).astype(np.int16) for p in clean) for _ in range(5)]
    own, *others = [(planes, pyramid(planes[0])) for planes in noisy]
    assert error(prefilter(own, others, 8, 16)[0], clean[0]) < 0.3 * error(noisy[0][0], clean[0])
    stranger = working.widen(view(seed=5))
    assert error(prefilter(own, [(stranger, pyramid(stranger[0]))], 3, 16)[0], own[0][0]) < 0.05


def test_details_are_the_plane_less_its_blur():
    planes = working.widen(view())
    taps = np.array([1, 2, 3, 4, 3, 2, 1]) / 16
    blurred = ndimage.convolve(planes[0].astype(float), np.outer(taps, taps), mode="nearest")
    np.testing.assert_allclose(details(planes)[0], planes[0] - blurred, atol=3)


def test_fitting_recovers_the_filter_that_the_decoder_applies():
    plane, *others = (working.widen(view(seed=n, detail=0.4))[0] // 2 + 1000 for n in range(8))
    taps = (5, -3, 2, 0, -1, 4, 9, -7, 3, 2)
    recipe = Recipe(filters={(Filter.Y, BlockClass.M): taps})
    wanted = apply_filter(recipe, Filter.Y, recipe.class_map(VideoFormat(128, 96)), plane, others)
    assert fit(moments(Filter.Y, plane, others, wanted, 0, None), 1e-7) == taps
    assert fit(moments(Filter.Y, plane, others, wanted, 0, None), 1e4) is None


def reference_network(network, planes, neighbours, given):
    """The stream format's description of the network, in NumPy."""

    def signs(plane, step):
        value = (plane.astype(int) + step // 2) // step
        return [value.clip(0, 127), (-value).clip(0, 127)]

    def quads(plane, step):
        return [part[y::2, x::2] for part in signs(plane, step) for x in (0, 1) for y in (0, 1)]

    def convolve(layer, wide, narrow=()):
        weights = layer.weights.transpose(1, 0, 2, 3).reshape(len(layer.bias), -1, 4).astype(int)
        kernel = weights[:, : len(wide) // 4 * 9].reshape(len(weights), -1, 3, 3, 4).transpose(0, 1, 4, 2, 3)
        padded = np.pad(np.array(wide), ((0, 0), (1, 1), (1, 1)))
        sums = np.array([signal.correlate(padded, k.reshape(-1, 3, 3), "valid", "direct")[0] for k in kernel])
        if narrow:
            sums += np.tensordot(weights[:, 27:].reshape(len(weights), -1)[:, : len(narrow)], narrow, 1)
        return (sums + layer.bias[:, None, None]) * layer.multiplier[:, None, None] >> layer.shift

    first, *inner, last = network.layers
    first = first._replace(bias=first.bias + network.conditioning @ given)
    y, u, v = details(planes)
    differences = [other.astype(int) - planes[0] for other in neighbours]
    x = convolve(first, quads(y, 16) + signs(u, 8) + signs(v, 8), [q for d in differences for q in quads(d, 8)])
    x = x.clip(0, 127)
    for a, b in zip(inner[::2], inner[1::2], strict=True):
        x = (x + convolve(b, convolve(a, x).clip(0, 127))).clip(0, 127)
    out = convolve(last, x).clip(-16383, 16383)
    luma = planes[0] + out[:4].reshape(2, 2, *u.shape).transpose(2, 1, 3, 0).reshape(y.shape)
    for difference, weight in zip(differences, out[6:], strict=False):
        luma += (difference.clip(-1016, 1016) * 8 * weight.repeat(2, 0).repeat(2, 1) + 16384) >> 15
    return [plane.clip(0, 4095) for plane in (luma, planes[1] + out[4], planes[2] + out[5])]


@pytest.mark.parametrize("number", NETWORKS)
@pytest.mark.parametrize("level", kernels.levels())
def test_network_equals_its_description(number, level):
    network = network_numbered(number)
    assert all(fits_kernels(layer.weights).all() for layer in network.layers)
    planes = working.widen(view(size=(64, 16)))
    neighbours = [working.widen(view((0.1 * d, 0), (64, 16)))[0] for d in network.distances]
    given = conditions(15, 4, [14] * len(neighbours))
    try:
        assert working.cap_cpu(level) == level
        result = network.run(planes, neighbours, given, np.ones((1, 2), np.uint8))
    finally:
        working.cap_cpu(working.CPU_LEVEL)
    assert (result[0] != planes[0]).any()
    for got, wanted in zip(result, reference_network(network, planes, neighbours, given), strict=True):
        np.testing.assert_array_equal(got, wanted)


@pytest.mark.parametrize(("number", "name"), NETWORKS.items())
def test_the_library_holds_the_network_of_each_file(number, name):
    np.testing.assert_equal(vars(network_numbered(number)), vars(Network.load(FOLDER / f"{name}.npz")))


def test_helpers_take_bands_of_a_large_frame_and_change_no_sample():
    size, network = (64, 1024), network_numbered(1)
    pictures = [view((n, -2 * n), (48, 768)) for n in range(2)]

    def steps():
        before, after = (scaling.upscale(picture, size) for picture in pictures)
        merged = network.run(before, [after[0]] * 4, conditions(15, 4, [14] * 4), np.ones((32, 2), np.uint8))
        cleaned = prefilter((before, pyramid(before[0])), [(after, pyramid(after[0]))], 8, 16)
        return merged, cleaned, interpolate(before, after, 8), downscale(pictures[0], (32, 512))

    with frame_pool(8, (3840, 2160)) as pool:
        np.testing.assert_equal(pool.submit(steps).result(), steps())


def test_an_unknown_cpu_level_is_refused():
    with pytest.raises(SettingsError, match="SR_CODEC_CPU is 'mmx'"):
        working.cap_cpu("mmx")


def test_kernels_refuse_arrays_that_do_not_match():
    plane = np.zeros((16, 32), np.int16)
    with pytest.raises(ValueError, match="differ in size"):
        kernels.details((plane.copy(),) * 3, working.blank((32, 16)))
    with pytest.raises(ValueError, match="motion field"):
        kernels.warp(plane.copy(), plane, np.zeros((1, 1, 2), np.int16), 16, False, None)
    with pytest.raises(ValueError, match="no filter"):
        kernels.filter(plane.copy(), plane, [], [(), ()], np.full((1, 1), 3, np.uint8), False)
