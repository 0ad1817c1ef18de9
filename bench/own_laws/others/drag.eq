# {"rows": 400, "until": 20, "starts": [[2, 0], [0, 5]]}
x' = v
v' = -3*x - 0.2*v*abs(v)
