"""Add a sampler, and compare it with the built-in ones. It writes comparison.png."""

import jax
import jax.numpy as jnp

import namiyoke as ny

problem = ny.toy("3.4")
centre = ny.form(ny.toy("3.4", smoothing=0.15)).u


def antithetic(problem, *, key, samples):
    """Importance sampling in opposed pairs around `centre`. It takes a key, so its repeats are vmapped."""
    z = jax.random.normal(key, (samples // 2, problem.dimension))

    def weighted(u):
        return (problem.margin(u) <= 0) * jnp.exp(centre @ centre / 2 - u @ centre)

    pairs = (jax.vmap(weighted)(centre + z) + jax.vmap(weighted)(centre - z)) / 2
    return pairs.mean(), pairs.std(ddof=1) / jnp.sqrt(len(pairs))


samplers = [antithetic, ny.monte_carlo, ny.quasi_monte_carlo, ny.subset_simulation]
result = ny.compare(problem, samplers, budgets=[2048, 8192, 32768], repeats=20, reference=6.905e-3)

print(result[["bias", "rmse", "coverage", "variance_work"]].sel(budget=32768).to_pandas())
ny.plot_comparison(result).savefig("comparison.png")
