# {"rows": 400, "until": 40, "starts": [[0, 1], [3, 0]]}
a' = 1.1 + 0.3*sin(b - a)
b' = 2 + 0.2*sin(a - b)
