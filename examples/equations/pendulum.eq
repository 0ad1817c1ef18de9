# A pendulum with Coulomb friction at its pivot, and drag in the air. o is the angle.
#   neupde fit real_pend_h_1.txt --time 2 --equations pendulum.eq
param g = 10 in [0, inf]            # gravity over length
param coulomb = 0.1 in [0, inf]
param drag = 0.1 in [0, inf]
param rest = 0                      # the sensor's reading at the bottom
o'' = -g*sin(o - rest) - coulomb*sign(o') - drag*o'*abs(o')
observe v = o'
