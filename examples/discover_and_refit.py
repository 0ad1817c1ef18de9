"""From a DataFrame to a discovered law, which is then edited and fitted again with error bars."""

import re

import numpy as np
import pandas as pd

import neupde

# An outbreak in 1,000 people, counted daily with errors. Put your own table here.
days = pd.date_range("2024-01-01", periods=90, name="date")
truth = neupde.load("well' = -0.0003*well*ill\nill' = 0.0003*well*ill - 0.1*ill")
counts = truth.simulate([990, 10], np.arange(90)) + np.random.default_rng(0).normal(0, 2, (90, 2))
frame = pd.DataFrame(counts, index=days, columns=["well", "ill"])

found = neupde.fit(frame, degree=2)
law: str = found.model.equations(as_file=True)
print(law)  # well' = c1*well*ill, and ill' = c2*ill + c3*well*ill

# Whoever stops being well falls ill, so c3 is -c1. The ratio R0 is what we want an error bar on.
law = re.sub(r"param c1 = .*", "param R0 = 2\nc1 = R0*c2/1000", law)
law = re.sub(r"param c3 = .*", "c3 = -c1", law)
refit = neupde.fit(frame, equations=law)
print(refit)

r0 = refit.parameters["R0"]
print(f"\nR0 = {r0.value:.3f} +- {r0.stderr:.3f}; the truth is 3")
print(refit.model.predict(frame, warmup=90, until="2024-04-15", band=True).tail(3))
assert abs(r0.value - 3) < 4 * r0.stderr < 0.1
