# A pump fills the upper of two tanks, which drains into the lower. Both overflow at the top.
# The test half of the data has other column names, and its first 50 rows fix the start:
#   neupde fit dataBenchmark.csv --dt 4 --equations tanks.eq --out run
#   neupde predict run/model.json dataBenchmark.csv --states yVal --inputs uVal --warmup 50
param pump = 0.05 in [0, inf]
param dead = 0                      # the voltage at which the pump begins to lift
param drain1 = 0.02 in [0, inf]
param fill2 = 0.02 in [0, inf]
param drain2 = 0.05 in [0, inf]
param caught = 0.5 in [0, inf]      # the share of the overflow that the lower tank catches
param offset = 0                    # the sensor's reading of an empty tank
const top = 10
spill = 0.5*max(upper - top, 0)
upper' = pump*(uEst - dead) - drain1*upper - spill
lower' = fill2*upper - drain2*sqrt(max(lower - offset, 0)) + caught*spill - 0.5*max(lower - top, 0)
observe yEst = min(lower, top)
