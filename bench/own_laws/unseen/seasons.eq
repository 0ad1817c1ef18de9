# {"rows": 400, "until": 8, "starts": [[0.2], [3]]}
x' = 1.5*x + x*sin(6.283*t) - x^2
