"""From a Laplacian to an `Embedding`, by one of three functions.

- `paper.paper` is Algorithm 1 of the paper, line for line. Start there.
- `spectral.spectral` is the default: the lowest eigenpairs of L, weighted by h.
- `cosine.embed.cosine` approximates the kernel with a unit diagonal.
"""
