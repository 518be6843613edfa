"""How kernels are compiled and cached, and the arithmetic that lets them vectorise."""
