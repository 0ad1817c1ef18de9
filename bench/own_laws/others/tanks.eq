# {"rows": 200, "until": 40, "starts": [[4, 0.5], [1, 3], [6, 2]]}
a' = 0.3 - 0.4*sqrt(a)
b' = 0.4*sqrt(a) - 0.3*sqrt(b)
