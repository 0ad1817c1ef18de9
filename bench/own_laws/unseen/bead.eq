# {"rows": 500, "until": 25, "starts": [[2.6, 0], [-1, 3]]}
a' = w
w' = -2*sin(a) + 1.5*sin(2*a) - 0.15*w
