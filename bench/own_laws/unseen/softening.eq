# {"rows": 500, "until": 25, "starts": [[3, 0], [0, 5]]}
x' = v
v' = -4*tanh(x/0.8) - 0.12*v
