// Outcomes of any family on one basis: g(E y) = offset + X beta + Z c, with c_i ~ N(mean, L L').
//
// The effects are non-centred, and then moved and scaled by what a subject's own data say of them at
// the mode. Each column is taken in turn, given those before it, for all subjects at once. That is
// only a change of variables, so the posterior is the true model's. See joint_data.py.
data {
  int<lower=1> n;      // subjects
  int<lower=1> q;      // basis columns
  int<lower=1> width;  // effects: q for each outcome
  int<lower=1> p;
  int<lower=0> n_dispersions;
  real<lower=0> dispersion_floor;

  // Observations, in the order normal, Poisson, negative binomial, Bernoulli
  int<lower=0> n_normal;
  int<lower=0> n_poisson;
  int<lower=0> n_negative;
  int<lower=0> n_bernoulli;
  int<lower=1> n_rows;
  vector[n_rows] y;
  array[n_negative] int<lower=0> negative_y;
  vector[n_normal] normal_weight;
  array[n_normal] int<lower=1> normal_dispersion;
  array[n_negative] int<lower=1> negative_dispersion;
  vector[n_dispersions] normal_count;
  vector[n_rows] start;
  int<lower=0> n_covariates;
  matrix[n_rows, n_covariates] x;
  array[n_covariates] int<lower=1> covariate_at;  // in beta
  array[q] vector[n_rows] z;
  array[q, n_rows] int<lower=1> effect_at;        // in the effects, column after column
  array[width] int<lower=1> mean_at;              // in beta, after a 0 put in front

  // Priors, and coordinates
  vector[p] beta_sd;
  vector[(width * (width + 1)) %/% 2] root_sd;
  int<lower=1> n_free;
  vector[n_free] centre;
  matrix[n_free, n_free] scale;
  array[width] vector[n] own_precision;
  array[(width * (width + 1)) %/% 2] vector[n] own_pull;  // by rows: slopes, then an intercept
}
parameters {
  vector[n_free] free_raw;
  array[width] vector[n] effect_raw;
}
transformed parameters {
  vector[n_free] free = centre + scale * free_raw;
}
model {
  vector[width] average = append_row(0, free[1:p])[mean_at];
  array[width] vector[n] effect;
  array[width] vector[n] standard;
  vector[n * width] effects;
  vector[n_rows] eta = start;

  target += -0.5 * dot_self(free[1:p] ./ beta_sd);
  for (j in 1:width) {
    int above = ((j - 1) * j) %/% 2;
    real spread = exp(free[p + above + j]);
    vector[n] expected = rep_vector(average[j], n);
    vector[n] pull = own_pull[above + j];
    vector[n] shrink = inv_sqrt(1 + square(spread) * own_precision[j]);
    for (k in 1:(j - 1)) {
      expected += free[p + above + k] * standard[k];
      pull += own_pull[above + k] .* effect[k];
      target += -0.5 * square(free[p + above + k] / root_sd[above + k]);
    }
    standard[j] = shrink .* (effect_raw[j] + spread * shrink .* (pull - own_precision[j] .* expected));
    effect[j] = expected + spread * standard[j];
    effects[((j - 1) * n + 1):(j * n)] = effect[j];
    target += sum(log(shrink)) - 0.5 * dot_self(standard[j]);
    target += free[p + above + j] - 0.5 * square(spread / root_sd[above + j]);
  }

  for (j in 1:q) {
    eta += z[j] .* effects[effect_at[j]];
  }
  if (n_covariates > 0) {
    eta += x * free[covariate_at];
  }
  if (n_dispersions > 0) {
    vector[n_dispersions] logs = free[(n_free - n_dispersions + 1):n_free];
    vector[n_dispersions] dispersion = dispersion_floor + exp(logs);
    vector[n_dispersions] inverse = inv(dispersion);
    target += sum(logs) - sum(exp(logs));
    if (n_normal > 0) {
      target += -dot_product(normal_count, log(dispersion))
                - 0.5 * dot_self(normal_weight .* (y[1:n_normal] - eta[1:n_normal])
                                 .* inverse[normal_dispersion]);
    }
    if (n_negative > 0) {
      target += neg_binomial_2_log_lupmf(
        negative_y | eta[(n_normal + n_poisson + 1):(n_rows - n_bernoulli)],
        square(inverse)[negative_dispersion]);
    }
  }
  if (n_poisson > 0) {
    vector[n_poisson] own = eta[(n_normal + 1):(n_normal + n_poisson)];
    target += dot_product(y[(n_normal + 1):(n_normal + n_poisson)], own) - sum(exp(own));
  }
  if (n_bernoulli > 0) {
    vector[n_bernoulli] own = eta[(n_rows - n_bernoulli + 1):n_rows];
    target += dot_product(y[(n_rows - n_bernoulli + 1):n_rows], own) - sum(log1p_exp(own));
  }
}
