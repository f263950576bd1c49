// Outcomes of any family on one basis: g(E y) = offset + X beta + Z c, with c_i ~ N(mean, L L').
//
// The effects are non-centred, and then moved and scaled by what a subject's own data say of them at
// the mode. Each column is taken in turn, given those before it, for all subjects at once. That is
// only a change of variables, so the posterior is the true model's. See general_data.py.
functions {
  // The sum of log P(low < x < high) for a standard normal x, taken on the side of the upper tail
  real log_between(vector low, vector high) {
    vector[rows(low)] middle = abs(low + high) * (0.5 / sqrt2());
    vector[rows(low)] half = (high - low) * (0.5 / sqrt2());
    return sum(log(erfc(middle - half) - erfc(middle + half) + 1e-300));
  }
}
data {
  int<lower=1> n;      // subjects
  int<lower=1> q;      // basis columns
  int<lower=1> width;  // effects: q for each outcome
  int<lower=1> p;
  int<lower=0> n_parameters;  // of the families
  real<lower=0> parameter_floor;

  // Observations, in the order of the codes of families/kernels.py. Code f - 1 has first[f]:last[f].
  int<lower=1> n_codes;
  array[n_codes] int<lower=1> first;
  array[n_codes] int<lower=0> last;
  int<lower=1> n_rows;
  vector[n_rows] y;
  vector[n_rows] y_upper;
  array[n_rows] int whole_y;
  array[n_rows] int<lower=1> lower_at;  // a grade's cutpoints, in the parameters' running sum
  array[n_rows] int<lower=1> upper_at;
  vector[n_parameters] odds_rows;       // how many rows have each as their odds of a zero
  vector[n_parameters] zero_rows;       // and how many are zeros for that reason alone
  vector[n_rows] root_weight;
  array[n_rows] int<lower=1> parameter_at;                // the row's family's first parameter
  array[n_codes] vector[n_parameters] parameter_rows;  // how many rows start at each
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
  int<lower=0> n_moving;  // parameters that the intercepts follow, as effects must follow cutpoints
  array[n_moving] int<lower=1> moving_at;  // in free
  array[width] matrix[n, n_moving] moving_pull;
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
    if (n_moving > 0) {
      pull += moving_pull[j] * expm1(free[moving_at] - centre[moving_at]);
    }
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
    target += dot_product(zero_rows, log(parameter)) - dot_product(odds_rows, log1p(parameter));
  }

  // One block for each code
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
  if (last[5] >= first[5]) {  // an interval
    vector[last[5] - first[5] + 1] own = eta[first[5]:last[5]];
    vector[last[5] - first[5] + 1] over = inverse[parameter_at[first[5]:last[5]]];
    target += log_between((y[first[5]:last[5]] - own) .* over,
                          (y_upper[first[5]:last[5]] - own) .* over);
  }
  if (last[6] >= first[6]) {  // a grade
    vector[n_parameters + 1] cuts = cumulative_sum(append_row(0, parameter));
    vector[last[6] - first[6] + 1] own = eta[first[6]:last[6]] + cuts[parameter_at[first[6]:last[6]]];
    target += log_between(y[first[6]:last[6]] + cuts[lower_at[first[6]:last[6]]] - own,
                          y_upper[first[6]:last[6]] + cuts[upper_at[first[6]:last[6]]] - own);
  }
  if (last[7] >= first[7]) {  // a Poisson zero that may be extra
    target += sum(log(parameter[parameter_at[first[7]:last[7]]] + exp(-exp(eta[first[7]:last[7]]))));
  }
  if (last[8] >= first[8]) {  // a negative binomial one, whose odds follow the dispersion
    vector[last[8] - first[8] + 1] d2 = square(parameter)[parameter_at[first[8]:last[8]]];
    target += sum(log(parameter[2:n_parameters][parameter_at[first[8]:last[8]]]
                      + exp(-log1p(d2 .* exp(eta[first[8]:last[8]])) ./ d2)));
  }
}
