trend_sd: 0.5
sigma_sd: 0.5
sigma_obs_sd: 0.5
crowding_sd: 0.5
initial_sd: 2.0
beta_sd:
  rain: 0.00738
