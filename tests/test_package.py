import subprocess
import sys

import vgrowth as vg


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_importing_and_fitting_change_no_jax_setting():
    code = """
import jax, os, sys
before = dict(jax.config.values), dict(os.environ)
import vgrowth as vg
print(vg.fit(vg.datasets.load("alpha")).params.beta.dtype)
assert all(jax.config.values[name] == value for name, value in before[0].items())
assert dict(os.environ) == before[1] and jax.numpy.ones(1).dtype == "float32"
assert not {"numpyro", "arviz", "matplotlib", "optax"} & set(sys.modules)
"""
    assert python(code) == "float64"


def test_help_loads_nothing_heavy():
    code = (
        "import sys, vgrowth._cli.main as m; m.build_parser(); print({'jax', 'pandas'} & "
        "set(sys.modules))"
    )
    assert python(code) == "set()"


def test_every_public_name_loads_and_is_documented():
    assert all(getattr(vg, name).__doc__ for name in vg.__all__)
