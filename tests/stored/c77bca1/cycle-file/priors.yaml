rates:
  phi_young: [0.5, 0.288675134595]
  phi_adult: [0.5, 0.288675134595]
  fecundity: [5.0, 5.0]
  recruit: [0.5, 0.288675134595]
  p_young: [0.5, 0.288675134595]
  p_adult: [0.5, 0.288675134595]
spread_sd: 0.75
count_floor: 0.4
count_sd: 32.0
initial_sd: 1.0
