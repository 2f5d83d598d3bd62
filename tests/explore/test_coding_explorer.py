"""The explorer of codings."""

import re

import numpy as np
import pytest

import spatlearn as sl

FORMULA = "crime ~ inc"


def numbers(caption):
    return [float(found) for found in re.findall(r"-?\d+\.\d+", caption)]


def test_psi_is_the_correlation_within_the_pairs(columbus, queen):
    pairs, fit = sl.coding(queen, seed=3), sl.pairwise(FORMULA, columbus, queen, seed=3)
    a, b = (fit.resid[pairs[end]].to_numpy() for end in pairs)
    psi = 2 * a @ b / (a @ a + b @ b)
    caption = sl.explore.coding(FORMULA, columbus[::-1], queen, codings=4, seed=3).render()[1]
    assert f"keeps {len(pairs)} pairs" in caption
    assert numbers(caption)[:2] == pytest.approx([psi, (1 - psi**2) / np.sqrt(len(a))], rel=6e-3)


def test_the_codings_are_those_that_the_estimator_averages(columbus, queen):
    slopes = sl.pairwise(FORMULA, columbus, queen, codings=5).by_coding["inc"]
    caption = sl.explore.coding(FORMULA, columbus, queen, codings=5).render(coding=5, show="inc")[1]
    own, _, *rest = numbers(caption)
    assert [own, *rest] == pytest.approx([slopes[4], *slopes.agg(["min", "max", "mean"])], rel=6e-3)


def test_bad_input(columbus, queen):
    with pytest.raises(sl.InputError, match="codings"):
        sl.explore.coding(FORMULA, columbus, queen, codings=1)
    with pytest.raises(sl.InputError):
        sl.explore.coding(FORMULA, columbus[:40], queen)
    with pytest.raises(sl.InputError, match="inc"):
        sl.explore.coding("crime ~ incc", columbus, queen)
