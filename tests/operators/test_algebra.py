"""Expressions of operators, against the same expressions of dense matrices."""

import copy
import pickle
import warnings

import numpy as np
import pytest
from sample_meshes import assert_close
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, eigs, expm_multiply, lsqr, svds

import gsbp
from gsbp.operators.linear import from_matrix

pytestmark = pytest.mark.filterwarnings("error")

EXPRESSIONS = [
    "-A", "+A", "A + B", "A - B", "A @ B", "2 * A", "A * np.float32(2)", "np.array(3) * A", "A / 4", "A.T",
    "(A @ B - 3 * B).T", "sum([A, B, A])", "E @ A", "E.T @ E - B", "(1 + 2j) * A", "(1j * A + B) @ (A / 1j)",
    "(1j * A @ B).T", "A + S", "S + A", "S - A / 2", "A - S", "M - A", "A + M", "(S @ A + B).T", "A @ S - B",
]  # fmt: skip


@pytest.fixture(scope="module")
def sbp():
    return gsbp.discretize(gsbp.weave(2), gsbp.gauss(2))


@pytest.fixture(scope="module")
def names(sbp):
    S = sparse.diags_array([np.arange(sbp.size), np.ones(sbp.size - 1)], offsets=[0, 1], dtype=float)
    return {"A": sbp.D[0], "B": sbp.D[1], "E": sbp.boundary.E, "S": S, "M": S.toarray().T}


def dense(x):
    return x if isinstance(x, np.ndarray) else (x if sparse.issparse(x) else x.tosparse()).toarray()


def assert_acts_as(operator, matrix, random):
    assert operator.shape == matrix.shape and operator.dtype == matrix.dtype
    assert type(operator.tosparse()) is sparse.csr_array
    u, v = (random.standard_normal(size) + 1j * random.standard_normal(size) for size in matrix.shape[::-1])
    assert_close(dense(operator), matrix)
    assert_close(dense(operator.H), matrix.conj().T)
    assert_close(operator @ u.real, matrix @ u.real)
    assert_close(operator(u), matrix @ u)
    assert_close(v @ operator, v @ matrix)
    assert_close(operator.rmatvec(v), matrix.conj().T @ v)
    assert_close(operator.H.T @ u, matrix.conj() @ u)


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_an_expression_acts_assembles_and_pickles(names, text, random):
    matrix = eval(text, {"np": np}, {name: dense(x) for name, x in names.items()})
    assert_acts_as(eval(text, {"np": np}, names), matrix, random)
    plain = eval(text, {"np": np}, names | {name: from_matrix(names[name].tosparse()) for name in "ABE"})
    assert_acts_as(pickle.loads(pickle.dumps(plain.H)), matrix.conj().T, random)
    assert_acts_as(copy.deepcopy(plain), matrix, random)


@pytest.mark.parametrize("exponent", [0, 1, 3])
def test_powers(names, exponent, random):
    power = pickle.loads(pickle.dumps(from_matrix(names["A"].tosparse()) ** exponent))
    assert_acts_as(power, np.linalg.matrix_power(dense(names["A"]), exponent), random)
    u = np.ones(power.shape[1])
    assert not np.shares_memory(power @ u, u)


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.coo_matrix, sparse.dia_array])
def test_a_product_with_a_sparse_matrix_is_a_sparse_matrix(names, kind):
    A, S = names["A"], kind(names["S"])
    for product, expected in ((A @ S, dense(A) @ dense(S)), (S @ -A, -dense(S) @ dense(A))):
        assert sparse.issparse(product)
        assert_close(pickle.loads(pickle.dumps(product)).tosparse().toarray(), expected)
    assert_close(dense(S - A), dense(S) - dense(A))


def test_scipys_own_operators_mix_in(names, random):
    A, M = names["A"], names["M"]
    assert_acts_as(A @ aslinearoperator(M) - aslinearoperator(names["S"]), dense(A) @ M - M.T, random)
    opaque, u = A + LinearOperator(M.shape, M.dot, M.T.dot), random.standard_normal(len(M))
    assert_close(u @ opaque, u @ (dense(A) + M))
    assert_close((aslinearoperator(M) @ A).T @ u, u @ M @ dense(A))
    with pytest.raises(gsbp.GsbpError, match="no sparse form"):
        opaque.tosparse()


def test_scipys_solvers_draw_no_warning(names):
    A = names["A"] + names["S"] + 30 * sparse.eye_array(len(names["M"]))
    matrix, u = dense(A), np.ones(A.shape[0])
    assert_close(lsqr(A, matrix @ u, atol=1e-15, btol=1e-15)[0], u, 1e5)
    assert_close(svds(A, 1, v0=u)[1], np.linalg.norm(matrix, 2), 1e5)
    assert_close(abs(eigs(A, 1, v0=u)[0]), abs(np.linalg.eigvals(matrix)).max(), 1e5)
    assert_close(expm_multiply(A / 99, u, traceA=0), expm_multiply(matrix / 99, u), 1e5)


@pytest.mark.parametrize(
    "text",
    ["c * A @ u", "-c * A @ u", "c * (-A) @ u", "c * (A + B) @ u", "2 * c * A.T @ u", "b * E @ u", "c * (A @ B) @ u",
     "list(c) * A @ u", "np.stack([c, u]) * A @ u", "A * c @ u", "(A - B) * c", "E * c"],
)  # fmt: skip
def test_a_field_times_an_operator_keeps_scipys_value_and_warns(sbp, names, text):
    fields = {"np": np, "c": np.exp(sbp.x.sum(axis=0)), "u": np.exp(sbp.x[0] + 2 * sbp.x[1]), "b": sbp.boundary.P}
    with pytest.warns(UserWarning, match=r"c \* \(D @ u\)") as told:
        value = eval(text, fields, names)
    assert [warning.filename for warning in told] == ["<string>"]
    assert_close(value, eval(text, fields, {name: aslinearoperator(dense(x)) for name, x in names.items()}))


def test_states_are_rows_unless_they_could_be_columns(sbp, names, random):
    for operator in (names["A"], names["E"], 1j * names["B"]):
        matrix = dense(operator)
        for shape in ((1,), (4,), (0,), (2, 3)):
            states = random.standard_normal((*shape, sbp.size))
            np.testing.assert_allclose(operator @ states, states @ matrix.T, atol=1e-12)
        for columns in (1, 3, sbp.size):
            fields = random.standard_normal((sbp.size, columns))
            assert_close(operator @ fields, matrix @ fields)
            assert_close(operator.matmat(fields), matrix @ fields)


@pytest.mark.parametrize(("method", "axis"), [("matvec", 1), ("rmatvec", 0)])
@pytest.mark.parametrize("name", "AE")
def test_matvec_does_what_scipy_does(names, name, method, axis, random):
    n = names[name].shape[axis]
    ours, theirs = getattr(names[name], method), getattr(aslinearoperator(dense(names[name])), method)
    for shape in ((n,), (n, 1), (1, n), (2, n), (n, n), (2, 3, n), (2, 2)):
        x = random.standard_normal(shape)
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            try:
                expected = theirs(x)
            except ValueError:
                with pytest.raises(gsbp.GsbpError, match="D @ fields"):
                    ours(x)
            else:
                np.testing.assert_allclose(ours(x), expected, atol=1e-12, strict=True)


def test_matvec_of_what_can_only_be_columns_warns(sbp):
    with pytest.warns(UserWarning, match="D @ fields"):
        assert_close(sbp.D[0].matvec(sbp.x.T), dense(sbp.D[0]) @ sbp.x.T)


@pytest.mark.parametrize(
    ("text", "message"),
    [("A + E", "cannot be added"), ("A @ E", "cannot be multiplied"), ("E ** 2", "square"), ("A ** -1", "exponent"),
     ("A + 1", "diags_array"), ("M[0] - A", "diags_array"), ("A / M[0]", r"\(D @ u\) / c"), ("A @ 2", r"2 \* D"),
     ("A @ M[:2, :3]", r"shape \(2, 3\)"), ("M[0, :3] @ A", "length 3")],
)  # fmt: skip
def test_bad_algebra_names_its_cause(names, text, message):
    with pytest.raises(gsbp.GsbpError, match=message):
        eval(text, {}, names)
