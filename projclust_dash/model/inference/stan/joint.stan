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
  int<lower=0> n_parameters;  // of the families
  real<lower=0> parameter_floor;

  // Observations, by family in the order of their codes. Family f has the rows first[f]:last[f].
  int<lower=1> n_families;
  array[n_families] int<lower=1> first;
  array[n_families] int<lower=0> last;
  int<lower=1> n_rows;
  vector[n_rows] y;
  array[n_rows] int whole_y;
  vector[n_rows] root_weight;
  array[n_rows] int<lower=1> parameter_at;                // the row's family's first parameter
  array[n_families] vector[n_parameters] parameter_rows;  // how many rows start at each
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
  vector[n_parameters] parameter;
  vector[n_parameters] inverse;

  target += -0.5 * dot_self(free[1:p] ./ beta_sd);
  for (j in 1:width) {
    int above = ((j - 1) * j) %/% 2;
    real sd_own = exp(free[p + above + j]);
    vector[n] expected = rep_vector(average[j], n);
    vector[n] pull = own_pull[above + j];
    vector[n] shrink = inv_sqrt(1 + square(sd_own) * own_precision[j]);
    for (k in 1:(j - 1)) {
      expected += free[p + above + k] * standard[k];
      pull += own_pull[above + k] .* effect[k];
      target += -0.5 * square(free[p + above + k] / root_sd[above + k]);
    }
    standard[j] = shrink .* (effect_raw[j] + sd_own * shrink .* (pull - own_precision[j] .* expected));
    effect[j] = expected + sd_own * standard[j];
    effects[((j - 1) * n + 1):(j * n)] = effect[j];
    target += sum(log(shrink)) - 0.5 * dot_self(standard[j]);
    target += free[p + above + j] - 0.5 * square(sd_own / root_sd[above + j]);
  }

  for (j in 1:q) {
    eta += z[j] .* effects[effect_at[j]];
  }
  if (n_covariates > 0) {
    eta += x * free[covariate_at];
  }
  if (n_parameters > 0) {
    vector[n_parameters] logs = free[(n_free - n_parameters + 1):n_free];
    parameter = parameter_floor + exp(logs);
    inverse = inv(parameter);
    target += sum(logs) - sum(exp(logs));
  }

  // One block for each family
  if (last[1] >= first[1]) {  // normal
    target += -dot_product(parameter_rows[1], log(parameter))
              - 0.5 * dot_self(root_weight[first[1]:last[1]]
                               .* (y[first[1]:last[1]] - eta[first[1]:last[1]])
                               .* inverse[parameter_at[first[1]:last[1]]]);
  }
  if (last[3] >= first[3]) {  // negative binomial
    target += neg_binomial_2_log_lupmf(whole_y[first[3]:last[3]] | eta[first[3]:last[3]],
                                       square(inverse)[parameter_at[first[3]:last[3]]]);
  }
  if (last[2] >= first[2]) {  // Poisson
    vector[last[2] - first[2] + 1] own = eta[first[2]:last[2]];
    target += dot_product(y[first[2]:last[2]], own) - sum(exp(own));
  }
  if (last[4] >= first[4]) {  // Bernoulli
    vector[last[4] - first[4] + 1] own = eta[first[4]:last[4]];
    target += dot_product(y[first[4]:last[4]], own) - sum(log1p_exp(own));
  }
}
