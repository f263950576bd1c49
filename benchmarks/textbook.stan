// The posterior of mixed.stan as a textbook would write it: every random effect is a parameter,
// non-centred. Subjects on one grid share a matrix product, so that this is no straw man.
data {
  int<lower=1> n;
  int<lower=1> q;
  int<lower=1> n_times;  // of each subject, seen or not
  int<lower=1> n_grids;  // 1 or n
  array[n_grids] matrix[n_times, q] basis;
  int<lower=1> n_seen;
  array[n_seen] int<lower=1> place;  // among the n_times * n values, subject by subject
  vector[n_seen] y;
}
parameters {
  real beta;
  real<lower=0.001> sigma;
  vector<lower=0>[q] spread;
  cholesky_factor_corr[q] correlation;
  matrix[q, n] standard;
}
transformed parameters {
  matrix[q, q] root = diag_pre_multiply(spread, correlation);
}
model {
  matrix[q, n] effects = root * standard;
  beta ~ normal(0, 2.5);
  sigma ~ exponential(1);
  target += -sqrt(sum(spread) / q) - (q - 0.5) * log(sum(spread));
  correlation ~ lkj_corr_cholesky(1);
  to_vector(standard) ~ std_normal();
  if (n_grids == 1) {
    y ~ normal(beta + to_vector(basis[1] * effects)[place], sigma);
  } else {
    for (i in 1:n) {
      y[((i - 1) * n_times + 1):(i * n_times)] ~ normal(beta + basis[i] * col(effects, i), sigma);
    }
  }
}
