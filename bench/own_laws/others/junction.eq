# {"rows": 500, "until": 40, "starts": [[0, 0], [2, 3]]}
p' = v
v' = 1.3 - sin(p) - 0.8*v
