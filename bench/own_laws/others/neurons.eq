# {"rows": 300, "until": 20, "starts": [[2, -1], [-0.1, 0.1], [-3, 3]]}
x' = -x + 2*tanh(x) - 1.8*tanh(y)
y' = -y + 1.6*tanh(x) + 0.9*tanh(y)
