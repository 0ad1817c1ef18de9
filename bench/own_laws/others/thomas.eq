# {"rows": 800, "until": 80, "starts": [[1, 0, 0.5], [-2, 1, 3]]}
x' = sin(y) - 0.28*x
y' = sin(z) - 0.28*y
z' = sin(x) - 0.28*z
