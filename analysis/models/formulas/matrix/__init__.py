"""The matrix-analytic models of Qiu and others. `models.py` registers them."""
