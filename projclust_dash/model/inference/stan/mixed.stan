// y_i ~ N(X_i beta, Z_i G Z_i' + sigma^2 I): a linear mixed model, random effects integrated out.
//
// Each subject enters through one of three exact forms of this density (see forms.py), and the
// sampler moves in coordinates fitted to the posterior's shape (see coordinates.py). Neither
// choice changes the posterior. With W = [y, X] and w = [1, -beta], a residual is W w.
functions {
  // The log density of `count` residual vectors whose coordinates in the span of Z have the same
  // scatter as the columns of `inside`. `loading` is Z times a root of G, in those coordinates.
  real inside_span(matrix inside, matrix loading, real variance, real count) {
    matrix[rows(inside), rows(inside)] factor
      = cholesky_decompose(add_diag(tcrossprod(loading), variance));
    return -count * sum(log(diagonal(factor)))
           - 0.5 * dot_self(to_vector(mdivide_left_tri_low(factor, inside)));
  }
}
data {
  int<lower=1> q;
  int<lower=1> p;
  real<lower=0> sigma_floor;

  // Coordinates
  array[q] int<lower=1, upper=q> row_of;  // each basis column's row in the factor of G
  vector[(q * (q + 1)) %/% 2] root_centre;
  vector[(q * (q + 1)) %/% 2] root_scale;
  int<lower=0> n_stretched;  // none of G's coordinates, or all; see stretch.py
  matrix[n_stretched, n_stretched] stretch;
  vector[p] beta_centre;
  matrix[p, p] beta_scale;
  real sigma_centre;
  real sigma_scale;

  // Subjects on shared grids
  int<lower=0> n_grids;
  int<lower=0> grid_rank;
  int<lower=0> grid_width;
  vector[n_grids] grid_count;
  array[n_grids] matrix[grid_rank, q] grid_basis;
  array[n_grids] matrix[grid_rank * grid_width, p + 1] grid_inside;
  matrix[p + 1, p + 1] grid_outside;

  // Subjects on one grid with gaps
  int<lower=0> n_incomplete;
  int<lower=0> n_grid_times;
  int<lower=0> gap_rank;
  int<lower=0> n_missing;
  matrix[gap_rank, q] gap_basis;
  matrix[gap_rank, n_grid_times] gap_span;
  matrix[n_grid_times * n_incomplete, p + 1] gap_columns;
  array[n_grid_times * n_incomplete] int<lower=1> gap_source;  // 1 where seen, else 1 + its missing value
  vector[n_missing] missing_centre;
  vector[n_missing] missing_scale;

  // Subjects at their own times: [Z, W]'[Z, W], plus the identity on W's block
  int<lower=0> n_irregular;
  array[n_irregular] matrix[q + p + 1, q + p + 1] irregular_products;

  real residual_count;  // observations that no determinant below accounts for; may be negative
}
transformed data {
  // The factor's lower triangle is held by rows. Index 1 of a gather is a constant put in front.
  int n_lower = (q * (q + 1)) %/% 2;
  array[n_lower] int row_at;
  array[n_lower] int partial_at;
  array[n_lower] int row_start;
  array[n_lower] int earlier;
  array[q * q] int place = rep_array(1, q * q);
  vector[n_lower - q] lkj_shape;
  array[q] int column_of = sort_indices_asc(row_of);
  matrix[q, q + p + 1] reorder
    = append_col(identity_matrix(q), rep_matrix(0, q, p + 1))[column_of];
  for (basis_column in 1:q) {
    int r = row_of[basis_column];
    int partials_above = ((r - 1) * (r - 2)) %/% 2;
    for (c in 1:r) {
      int at = (r * (r - 1)) %/% 2 + c;
      row_at[at] = r;
      partial_at[at] = c == r ? 1 : 1 + partials_above + c;
      row_start[at] = 1 + partials_above;
      earlier[at] = partials_above + c;
      place[basis_column + (c - 1) * q] = 1 + at;
      if (c < r) {
        lkj_shape[partials_above + c] = 0.5 * (q + 1 - c);
      }
    }
  }
}
parameters {
  vector[p] beta_raw;
  real sigma_raw;
  vector[n_lower] root_raw;  // q log standard deviations, then arctanh of partial correlations
  vector[n_missing] missing_raw;
}
transformed parameters {
  vector[p] beta = beta_centre + beta_scale * beta_raw;
  real sigma = sigma_floor + exp(sigma_centre + sigma_scale * sigma_raw);
  vector[n_lower] factor_rows;  // the Cholesky factor of G, with its columns in row_of's order
  real covariance_prior;        // with the Jacobian of the coordinates
  {
    vector[n_lower] stretched = root_raw;
    if (n_stretched > 0) {
      stretched = stretch * root_raw;
    }
    vector[n_lower] free = root_centre + root_scale .* stretched;
    vector[q] log_sd = free[1:q];
    real total_sd = sum(exp(log_sd));
    covariance_prior = -sqrt(total_sd / q) - (q - 0.5) * log(total_sd) + sum(log_sd);
    if (q == 1) {
      factor_rows = exp(log_sd);
    } else {
      // Under LKJ(1) the partial correlations are independent, each with a symmetric beta density.
      vector[n_lower - q] partial = tanh(free[(q + 1):n_lower]);
      vector[n_lower - q] log_left = log1m(square(partial));
      vector[n_lower - q + 1] running = append_row(0, 0.5 * cumulative_sum(log_left));
      covariance_prior += dot_product(lkj_shape, log_left);
      factor_rows = append_row(1, partial)[partial_at]
                    .* exp(log_sd[row_at] + running[earlier] - running[row_start]);
    }
  }
}
model {
  matrix[q, q] root = to_matrix(append_row(0, factor_rows)[place], q, q);  // G = root root'
  vector[p + 1] w = append_row(1, -beta);
  real variance = square(sigma);
  real outside = dot_self(grid_outside * w);

  target += covariance_prior;
  target += -sigma + sigma_scale * sigma_raw;  // Exponential(1), and the Jacobian
  target += -0.5 * dot_self(beta / 2.5);

  for (g in 1:n_grids) {
    target += inside_span(to_matrix(grid_inside[g] * w, grid_rank, grid_width),
                          grid_basis[g] * root, variance, grid_count[g]);
  }

  if (n_incomplete > 0) {
    vector[n_grid_times * n_incomplete] residual
      = gap_columns * w + append_row(0, missing_centre + missing_scale .* missing_raw)[gap_source];
    matrix[gap_rank, n_incomplete] inside = gap_span * to_matrix(residual, n_grid_times, n_incomplete);
    target += inside_span(inside, gap_basis * root, variance, n_incomplete);
    outside += dot_self(residual) - dot_self(to_vector(inside));
  }

  if (n_irregular > 0) {
    // One Cholesky factor a subject holds both log det(sigma^2 G^-1 + Z'Z), on its diagonal, and
    // the penalised residual sum of squares, in its last block.
    matrix[q, q] factor = root[column_of];
    matrix[q + p + 1, q + p + 1] penalty
      = variance * crossprod(mdivide_left_tri_low(factor, reorder));
    for (i in 1:n_irregular) {
      matrix[q + p + 1, q + p + 1] both = cholesky_decompose(irregular_products[i] + penalty);
      target += -sum(log(diagonal(both)[1:q]));
      outside += dot_self(w' * both[(q + 1):(q + p + 1), (q + 1):(q + p + 1)]);
    }
    outside -= n_irregular * dot_self(w);
    target += -n_irregular * sum(log(diagonal(factor)));
  }

  target += -residual_count * log(sigma) - 0.5 * outside / variance;
}
