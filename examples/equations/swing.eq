param g = 5
param drag = 1
angle' = speed
speed' = -g*sin(angle) - drag*speed
