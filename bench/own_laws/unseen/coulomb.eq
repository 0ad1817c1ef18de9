# {"rows": 500, "until": 20, "starts": [[3, 0], [0, 7]]}
x' = v
v' = -3*x - 0.15*sign(v) - 0.05*v
