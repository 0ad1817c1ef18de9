# {"rows": 300, "until": 30, "starts": [[0], [2]]}
p' = 1.2 - 0.9*sin(p)
