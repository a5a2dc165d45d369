"""The Laplacian as a sparse matrix, straight from its formula. No sweep takes part."""

import numpy as np
from scipy import sparse

from gsbp.operators import sparse_form
from gsbp.operators.difference_matrix import difference_matrix
from gsbp.operators.laplacian.terms import Terms

diag = sparse.diags_array


def laplacian_matrix(terms: Terms) -> sparse.csr_array:
    data, layout = terms.data, terms.data.layout
    E = sparse_form.interpolation(layout, data.outer, 0)
    jump = sparse_form.interpolation(layout, data.inner, 0) - sparse_form.interpolation(layout, data.inner, 1)
    energy = jump.T @ diag(terms.jump_penalty) @ jump + E.T @ diag(terms.boundary_penalty) @ E
    energy += difference_matrix(layout, terms.remainder)
    for k, normal in enumerate(data.outer_normals):
        D = sparse_form.derivative(data, k)
        G = D - diag(1 / data.P) @ E.T @ diag(normal * terms.dirichlet) @ E
        if data.coupling == "rescaled":
            G -= diag(D @ np.ones(layout.size))
        energy += G.T @ diag(data.P * terms.kappa) @ G
    return sparse.csr_array(diag(-1 / data.P) @ energy)
