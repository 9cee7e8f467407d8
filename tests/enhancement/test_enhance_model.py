"""The operators, noise models, priors, solver and motion of `enhance`."""

from dataclasses import replace

import numpy as np
import pytest
from clips import psnr_db, texture
from scipy import fft, ndimage

from sr_codec.enhancement import noise, priors
from sr_codec.enhancement.affine import AffineMotion
from sr_codec.enhancement.estimate import estimate
from sr_codec.enhancement.methods import METHODS
from sr_codec.enhancement.motion import BlockMotion, dense
from sr_codec.enhancement.noise import DCT_8X8, H264_4X4, Observation
from sr_codec.enhancement.observation import Camera, Warp
from sr_codec.enhancement.solver import Cost, Prior, Term, minimise


def random(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def dot(a, b):
    return float(np.vdot(a.astype(np.float64), b))


def sharp(width, height, shift=(0, 0), seed=0, detail=0.2):
    return (255 * texture(width, height, shift=shift, seed=seed, detail=detail)).astype(np.float32)


def shrunk(picture, scale=2):
    return picture.reshape(len(picture) // scale, scale, -1, scale).mean(axis=(1, 3))


def quantised(luma, steps):
    steps = np.broadcast_to(np.float32(steps), luma.shape)
    return Observation(DCT_8X8.inverse(np.rint(DCT_8X8.forward(luma) / steps) * steps), steps)


def enlarged(luma):
    return ndimage.zoom(luma, 2, mode="nearest", grid_mode=True)


@pytest.mark.parametrize(("scale", "lens_sigma", "reach"), [(2, 0, 0.5), (3, 0.4, 3), (4, 0, 50), (1, 0, 2)])
def test_the_adjoints_pass_the_dot_product_test(scale, lens_sigma, reach):
    camera, warp = Camera(scale, lens_sigma), Warp(reach * random(2, 9, 13), scale)
    scene, frame = random(*camera.scene(random(9 * scale, 13 * scale)).shape, seed=1), random(9, 13, seed=2)
    blurred = camera.blur(scene)
    back = np.zeros(camera.blurred_shape(scene), np.float32)
    warp.add_adjoint(frame, back)
    forward = dot(warp.sample(blurred), frame)
    assert forward == pytest.approx(dot(blurred, back), abs=1e-4)
    assert forward == pytest.approx(dot(scene, camera.blur_adjoint(back)), abs=1e-4)
    assert abs(forward) > 0.01


@pytest.mark.parametrize("scale", [2, 3, 4])
def test_the_model_is_the_area_mean_of_the_moved_picture(scale):
    camera, flow = Camera(scale), np.float32([0.3, -1.6])[:, None, None] * np.ones((16, 24), np.float32)
    modelled = Warp(flow, scale).sample(camera.blur(camera.scene(sharp(24 * scale, 16 * scale))))
    expected = shrunk(sharp(24 * scale, 16 * scale, (-0.3 * scale, 1.6 * scale)), scale)
    assert np.abs(modelled - expected)[3:-3, 3:-3].max() < 0.4


def test_a_lens_blurs_by_its_sigma_in_source_pixels():
    picture, camera = sharp(64, 64), Camera(2, 0.8)
    modelled = Warp.still((32, 32), 2).sample(camera.blur(camera.scene(picture)))
    assert np.abs(modelled - shrunk(ndimage.gaussian_filter(picture, 1.6, mode="nearest"))).max() < 0.3


def test_points_beyond_the_picture_are_marked():
    flow = np.zeros((2, 4, 6), np.float32)
    flow[0], flow[1] = 1.5, -1
    expected = np.zeros((4, 6))
    expected[1:, :4] = 1
    assert (Warp(flow, 2).inside == expected).all()


def test_the_transforms_are_the_codecs_own_and_orthonormal():
    image = random(16, 24)
    assert np.allclose(DCT_8X8.forward(image)[8:, 16:], fft.dctn(image[8:, 16:], norm="ortho"), atol=1e-5)
    assert np.allclose(H264_4X4.forward(np.tile(np.float32([2, 1, -1, -2]), (4, 1)))[0], [0, 40**0.5, 0, 0])
    for transform in (DCT_8X8, H264_4X4):
        assert np.allclose(transform.inverse(transform.forward(image)), image, atol=1e-5)


def quadratic_forms():
    frame, trust = Observation(random(16, 24), 1 + np.abs(20 * random(16, 24, seed=5))), np.abs(random(16, 24, seed=6))
    models = noise.white, noise.dct_domain, noise.uniform, noise.h264_bands
    variation = priors.Variation(sharp(24, 16), 1, 1)
    return [priors.roughness, priors.block_edges, variation, *(model(frame, 2).trusted(trust) for model in models)]


@pytest.mark.parametrize("number", range(7))
def test_every_part_of_the_hessian_is_symmetric_and_positive(number):
    form, a, b = quadratic_forms()[number], random(16, 24, seed=1), random(16, 24, seed=2)
    assert dot(form(a), b) == pytest.approx(dot(a, form(b)), abs=1e-4)
    assert dot(form(a), a) > 0


def test_total_variation_smooths_along_an_edge_more_than_across():
    edge = np.tile(np.arange(16, dtype=np.float32) * 20, (16, 1))
    wave, variation = np.tile(np.sin(np.arange(16, dtype=np.float32) / 2), (16, 1)), priors.Variation(edge, 1, 1)
    along = np.ascontiguousarray(wave.T)
    assert dot(variation(along), along) > 5 * dot(variation(wave), wave)


def test_the_constraint_projects_onto_the_quantisers_cell():
    original = sharp(24, 16)
    model = noise.constraint(quantised(original, 10), 2)
    assert np.allclose(model.target(original), original, atol=1e-3)
    projected = DCT_8X8.forward(model.target(original + 30 * random(16, 24)) - model.mean)
    assert np.abs(projected).max() == pytest.approx(5, abs=1e-3)


def test_the_prediction_draws_only_coded_coefficients_towards_it():
    residual = np.zeros((8, 8), np.float32)
    residual[0, 1], residual[2, 3] = 15, 2
    luma = sharp(8, 8)
    frame = Observation(luma, np.full((8, 8), 10, np.float32), luma - DCT_8X8.inverse(residual))
    moved = DCT_8X8.forward(luma - noise.observing_prediction(noise.uniform(frame, 0), frame).mean)
    variance = 100 / 12
    assert moved[0, 1] == pytest.approx(15 * variance / (2 * variance + 15**2), abs=1e-3)
    assert moved[2, 3] == pytest.approx(0, abs=1e-3)


def small_problem():
    camera, warp = Camera(2), Warp(0.3 * random(2, 4, 4), 2)
    start = camera.scene(random(8, 8, seed=1))
    error = warp.sample(camera.blur(start)) - random(4, 4, seed=2)
    cost = Cost(camera, [Term(warp, lambda e: 3 * e, error)], [Prior(lambda x: 0.1 * x)])
    basis = np.eye(start.size, dtype=np.float32).reshape(-1, *start.shape)
    model = np.array([warp.sample(camera.blur(unit)).ravel() for unit in basis], np.float64).T
    hessian = 3 * model.T @ model + 0.1 * np.eye(start.size)
    return cost, start, hessian, 3 * model.T @ error.ravel() + 0.1 * start.ravel()


def test_conjugate_gradients_reach_the_minimum():
    cost, start, hessian, gradient = small_problem()
    assert np.allclose(minimise(cost, start, 20).ravel(), start.ravel() - np.linalg.solve(hessian, gradient), atol=1e-3)


def test_steepest_descent_takes_the_step_of_gunturks_eq_20():
    cost, start, hessian, gradient = small_problem()
    expected = start.ravel()
    for _ in range(3):
        step = gradient @ gradient / (gradient @ hessian @ gradient)
        expected, gradient = expected - step * gradient, gradient - step * hessian @ gradient
    assert np.allclose(minimise(cost, start, 3, conjugate=False).ravel(), expected, atol=1e-4)


def test_refinement_finds_motion_to_a_tenth_of_a_pixel():
    camera, picture, frame = Camera(2), sharp(96, 64), shrunk(sharp(96, 64, (-4.7, 1.3)))
    motion, truth = BlockMotion(shrunk(picture)), np.float32([2.35, -0.65])[:, None, None]
    field = motion.search(frame)
    assert np.abs(field - truth)[:, 1:-1, 1:-1].max() < 0.25
    field = np.rint(field)
    for _ in range(2):
        field = motion.refine(field, frame, Warp(dense(field), 2).sample(camera.blur(camera.scene(picture))))
    assert np.abs(field - truth)[:, 1:-1, 1:-1].max() < 0.1


def test_affine_motion_follows_the_focus_not_its_surroundings():
    wanted, (y, x) = sharp(112, 96, detail=0.25), np.mgrid[:96, :112].astype(np.float32)
    flow = np.stack([0.04 * (x - 56) - 0.03 * (y - 48) + 5.3, 0.03 * (x - 56) + 0.04 * (y - 48) - 3.1])
    frame = wanted.copy()
    frame[24:76, 20:84] = ndimage.map_coordinates(wanted, (y + flow[1], x + flow[0]))[24:76, 20:84]
    field = AffineMotion(wanted, np.s_[30:66, 32:80]).search(frame)
    assert np.abs(dense(field) - flow)[:, 32:64, 32:72].max() < 0.1


def test_affine_motion_of_a_blank_picture_is_none():
    blank = np.full((8, 16), 50, np.float32)
    assert not AffineMotion(blank, np.s_[:, :]).search(blank).any()


def score(method, shifts, steps=2, seeds=None):
    """PSNR over that of a cubic spline, from aliased frames of which the first is wanted."""
    views = zip(shifts, seeds or [0] * len(shifts), strict=True)
    pictures = [sharp(96, 80, shift, seed, detail=0.4) for shift, seed in views]
    wanted, *others = (quantised(shrunk(picture), steps) for picture in pictures)
    start = enlarged(wanted.luma)
    result = estimate(method, Camera(2), wanted, others, BlockMotion(wanted.luma), start)
    return psnr_db(pictures[0], result) - psnr_db(pictures[0], start)


SHIFTS = [(0, 0), (1, 0.2), (0.3, -1), (-3, 1.1), (2.5, 2.6)]


@pytest.mark.parametrize("name", METHODS)
def test_every_method_gains_from_its_neighbours(name):
    assert score(METHODS[name], SHIFTS) > max(score(METHODS[name], SHIFTS[:1]), 0) + 1.5


@pytest.mark.parametrize("name", METHODS)
def test_neighbours_that_cannot_be_matched_do_no_damage(name):
    method, strangers = METHODS[name], [0, 1, 2, 3, 4]
    assert score(method, SHIFTS, seeds=strangers) > score(method, SHIFTS[:1]) - 0.15
    assert score(replace(method, weighs_mismatch=False), SHIFTS, seeds=strangers) < -1


def test_weighing_each_coefficient_beats_white_noise():
    steps = np.tile(np.where(random(8, 8) > 0, 40, 2), (5, 6))
    method = replace(METHODS["dct-map"], conjugate=True)
    white = [replace(method, noise=lambda f, _, v=v: noise.Noise(f.luma, f.steps**0 / v)) for v in (6, 20, 60)]
    assert score(method, SHIFTS, steps) > max(score(other, SHIFTS, steps) for other in white) + 0.3
