"""Each kernel beside a plain model of it."""

from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

from operators.kernels import exact_sums, modular
from operators.kernels.bottom_k import BottomK, DistinctBottomK
from operators.kernels.cells import Cells
from operators.kernels.exact_sums import ExactSums
from operators.kernels.hll_registers import HllRegisters
from operators.stored import seal, unseal


def grown(kernel, groups):
    kernel.grow(groups)
    return kernel


def reopened(kernel):
    fresh = grown(kernel.take(np.empty(0, np.int64)), kernel.groups)
    fresh.unpack(unseal("kernel", seal("kernel", kernel.pack())))
    return fresh


def as_matrix(cells):
    groups, places, values = cells.entries()
    matrix = np.zeros((cells.groups, cells.width), values.dtype)
    matrix[groups, places] = values
    return matrix


@pytest.mark.parametrize(("combine", "lowest"), [(np.add, -5), (np.maximum, 0)])
def test_cells_match_a_matrix_while_sparse_and_dense(combine, lowest):
    rng = np.random.default_rng(0)
    cells, model = grown(Cells(combine, np.int64, 50), 200), np.zeros((200, 50), np.int64)
    for _ in range(12):
        groups, places, values = rng.zipf(1.3, 400) % 200, rng.integers(50, size=400), rng.integers(lowest, 6, 400)
        cells.add(groups, places, values)
        combine.at(model, (groups, places), values)
        chosen, into = rng.zipf(1.5, 150) % 200, rng.zipf(2.5, 150) % 200
        cells.merge(reopened(cells.take(chosen)), into)
        combine.at(model, into, model[chosen])
        assert np.array_equal(as_matrix(cells), model)
    assert len(cells.dense()[0]) and len(cells.sparse()[0])


@pytest.mark.parametrize("dense_from", [None, 2])
def test_cells_that_lie_close_together_add_up_and_leave_no_zeros(dense_from):
    rng = np.random.default_rng(0)
    cells, model = grown(Cells(np.add, np.int64, 5000, dense_from), 9), np.zeros((9, 5000), np.int64)
    for least in (4970, 0, 4960):
        groups, places = rng.integers(1, 8, 400), least + rng.integers(30, size=400)
        values = rng.choice([-1, 1, 2**55 + 1], 400)
        cells.add(groups, places, values)
        np.add.at(model, (groups, places), values)
        assert np.array_equal(as_matrix(cells), model) and cells.entries()[2].all()


@pytest.mark.parametrize("chosen", [[0], [3, 4, 5], [7, 8], [5, 4, 3], [3, 3, 4]])
def test_cells_that_are_taken_share_nothing_with_their_source(chosen):
    model = np.triu(np.arange(1, 82).reshape(9, 9), 4)
    cells = grown(Cells(np.add, np.int64, 9, dense_from=2), 9)
    cells.add(*model.nonzero(), model[model > 0])
    taken = cells.take(np.array(chosen))
    taken.merge(taken.take(np.arange(len(chosen))), np.arange(len(chosen)))
    assert np.array_equal(as_matrix(taken), 2 * model[chosen]) and np.array_equal(as_matrix(cells), model)


def test_hll_registers_far_above_the_lowest_survive_four_bits():
    rng = np.random.default_rng(0)
    registers, model = grown(HllRegisters(7), 2), rng.integers([[1], [20]], 64, (2, 128))
    registers.observe(np.repeat([0, 1], 128), np.tile(np.arange(128), 2), model.reshape(-1))
    assert np.array_equal(reopened(registers).dense()[1], model)
    assert np.array_equal(registers.dense()[1], model)


@pytest.mark.parametrize("kernel", [BottomK, DistinctBottomK])
def test_bottom_k_keeps_the_smallest(kernel):
    rng = np.random.default_rng(0)
    groups, keys = rng.zipf(1.5, 30_000) % 40, rng.integers(900, size=30_000)
    counted = kernel is DistinctBottomK
    kept = grown(kernel(5, keys[:0], double=keys[:0], **({"count": keys[:0]} if counted else {})), 40)
    for part in np.array_split(np.arange(30_000), 30):
        kept.offer(groups[part], keys[part], lambda rows, part=part: {"double": 2 * keys[part][rows]})
        kept = reopened(kept)
    owners, held = kept.rows()
    assert np.array_equal(held["double"], 2 * held["key"])
    for group in range(40):
        own, found = keys[groups == group].tolist(), held["key"][owners == group].tolist()
        assert found == sorted(set(own) if counted else own)[:5]
        assert not counted or held["count"][owners == group].tolist() == [Counter(own)[key] for key in found]


def test_modular_arithmetic_matches_python_integers():
    rng, prime = np.random.default_rng(0), modular.PRIME
    a = np.append(rng.integers(1, prime, 498), [1, prime - 1, prime - 1]).astype(np.uint64)
    b = np.roll(a, 1)
    assert modular.multiply(a, b).tolist() == [x * y % prime for x, y in zip(a.tolist(), b.tolist(), strict=True)]
    assert modular.inverse(a).tolist() == [pow(x, -1, prime) for x in a.tolist()]
    assert modular.sums(np.zeros((2, 501), np.int64), a, 1).tolist() == [2 * sum(a.tolist()) % prime]
    assert modular.reduce(np.array([prime, 2**64 - 1], np.uint64)).tolist() == [0, (2**64 - 1) % prime]
    assert modular.to_signed(modular.from_signed(np.array([-(2**53), -1, 0, 7]))).tolist() == [-(2**53), -1, 0, 7]


@pytest.mark.parametrize("carry_from", [2**61, 2**34])
def test_exact_sums_lose_nothing_to_large_values(monkeypatch, carry_from):
    monkeypatch.setattr(exact_sums, "_SAFE", carry_from)
    rng = np.random.default_rng(0)
    large, small = rng.normal(size=300) * 10.0 ** rng.integers(100, size=300), rng.normal(size=30) * 1e-40
    sums = grown(ExactSums(4), 1)
    for part in np.array_split(rng.permutation(np.concatenate([large, small, -large])), 9):
        sums.add(np.zeros(len(part), np.int64), np.ones(len(part), np.int64), part)
    assert reopened(sums).entries()[1] == pytest.approx([float(sum(map(Fraction, small)))], rel=1e-15, abs=0)


def test_exact_sums_carry_rather_than_overflow():
    zero = np.zeros(1, np.int64)
    sums = grown(ExactSums(1), 1)
    sums.add(zero, zero, np.array([2.0**32 - 1]))
    for _ in range(40):
        sums.merge(reopened(sums.take(np.zeros(7, np.int64))), np.zeros(7, np.int64))
    assert sums.entries()[1].tolist() == [(2.0**32 - 1) * 8.0**40]
