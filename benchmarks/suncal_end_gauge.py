"""JCGM 100:2008, H.1 in suncal, with 10⁶ trials; lengths in nm."""

import suncal

model = suncal.Model("y = ls + d + d1 + d2 - ls * (da * (th + cyc) + als * dth)")
for name, value, u, dof in (
    ("ls", 50000623, 25, 18),
    ("d", 215, 5.8, 24),
    ("d1", 0, 3.9, 5),
    ("d2", 0, 6.7, 8),
):
    model.var(name).measure(value).typeb(dist="normal", std=u, df=dof)
model.var("th").measure(-0.1).typeb(dist="normal", std=0.2)
model.var("cyc").measure(0).typeb(dist="arcsine", a=0.5)
for name, value, half_width in (("als", 11.5e-6, 2e-6), ("da", 0, 1e-6), ("dth", 0, 0.05)):
    model.var(name).measure(value).typeb(dist="uniform", a=half_width)
print(model.calculate(samples=1_000_000).montecarlo.expand(conf=0.99))
