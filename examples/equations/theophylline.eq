# An oral dose is absorbed from the gut, and cleared from the blood.
param ka = 1.5 in [0, inf] per group    # absorption, per hour
param ke = 0.1 in [0, inf] per group    # elimination, per hour
param V = 0.5 in [0, inf] per group     # volume, in litres per kg
gut' = -ka*gut
conc' = ka*gut/V - ke*conc
gut(0) = Dose
conc(0) = 0
