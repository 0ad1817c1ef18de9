# Lotka and Volterra's predator and prey. Counts err in proportion to their size:
#   neupde fit hudson-bay-lynx-hare.csv --equations lynx-hare.eq --noise relative
param birth = 1 in [0, inf]
param predation = 0.05 in [0, inf]
param death = 1 in [0, inf]
param growth = 0.05 in [0, inf]
Hare' = (birth - predation*Lynx)*Hare
Lynx' = (growth*Hare - death)*Lynx
